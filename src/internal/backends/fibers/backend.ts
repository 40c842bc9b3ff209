import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { withFrame } from "../../model/frame.ts"
import { show } from "../../options/check.ts"
import type { Backend } from "../../scheduler/backend.ts"
import type { Scheduler } from "../../scheduler/scheduler.ts"
import type { Slot } from "../../model/worker.ts"
import type { AnyExit, Attempt, Ticket } from "../../model/job.ts"
import { buildFresh, perContext } from "../../util/services.ts"

/** A worker that is only some state: its jobs run on fibers of this thread. */
export interface FiberWorker {
  /** A job's services, given its submitter's. */
  contextFor(submitter: Context.Context<never>): Context.Context<never>
  /** May throw. */
  effectOf(ticket: Ticket): Effect.Effect<unknown, unknown>
}

const notAnEffect = (value: unknown): never => {
  throw new TypeError(`A job must be an Effect, got ${show(value)}. Wrap a promise with Effect.tryPromise.`)
}

const effectOf = ({ index, spec, value }: Ticket): Effect.Effect<unknown, unknown> => {
  const effect =
    spec.work === undefined ? value : (spec.work as (item: unknown, index: number) => unknown)(value, index)
  // `Effect.isEffect` asks the same through a lookup that every guard shares, which is several times slower.
  const isEffect = (effect as Partial<Effect.Effect<unknown>> | undefined)?.[Effect.TypeId] !== undefined
  return isEffect ? (effect as Effect.Effect<unknown, unknown>) : notAnEffect(effect)
}

const plainWorker: FiberWorker = { contextFor: (submitter) => submitter, effectOf }

/** A worker of a `Pool` that has `perWorker`. */
export const workerWith = (layer: Layer.Layer<never, unknown>): Effect.Effect<FiberWorker, unknown, Scope.Scope> =>
  Effect.map(buildFresh(layer), (services) => ({
    contextFor: perContext((submitter) => Context.merge(submitter, services)),
    effectOf
  }))

/** Runs each attempt on a fiber of its own, so that its children and its interruption are its alone. */
export class FiberBackend implements Backend {
  readonly remote = false
  readonly feed: undefined = undefined
  readonly open: Backend["open"]
  private readonly scheduler: Scheduler

  constructor(scheduler: Scheduler, worker: Effect.Effect<FiberWorker, unknown, Scope.Scope> | undefined) {
    this.scheduler = scheduler
    this.open = worker && (() => worker)
  }

  within<A, E>(slot: Slot, effect: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.updateContext(effect, ((slot.worker as FiberWorker | undefined) ?? plainWorker).contextFor)
  }

  start(attempt: Attempt, slot: Slot): void {
    const worker = (slot.worker as FiberWorker | undefined) ?? plainWorker
    const ticket = attempt.ticket
    let effect: Effect.Effect<unknown, unknown>
    try {
      effect = worker.effectOf(ticket)
    } catch (thrown) {
      effect = Exit.die(thrown)
    }
    const fiber = Effect.runForkWith(withFrame(worker.contextFor(ticket.context), attempt))(effect)
    attempt.handle = fiber
    this.scheduler.loop.forgetTime()
    fiber.addObserver((exit) => this.finished(attempt, exit))
  }

  stop(attempt: Attempt): void {
    ;(attempt.handle as Fiber.Fiber<unknown, unknown>).interruptUnsafe()
    this.scheduler.loop.forgetTime()
  }

  private finished(attempt: Attempt, exit: AnyExit): void {
    const loop = this.scheduler.loop
    loop.enter()
    loop.forgetTime()
    this.scheduler.finish(attempt, exit, loop.now())
    loop.leave()
  }
}
