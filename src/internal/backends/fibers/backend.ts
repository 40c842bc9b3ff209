import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { withExecution, WorkerId } from "../../model/execution.ts"
import type { AnyExit, AnyFiber, Attempt, JobRecord } from "../../model/job.ts"
import { show } from "../../options/check.ts"
import type { Backend, BackendContext } from "../../scheduler/backend.ts"
import { forkAttempt, supervised } from "../../scheduler/lending/supervisor.ts"
import { withoutSyncScheduler } from "../../scheduler/loop.ts"
import { callIn } from "../../util/asyncContext.ts"
import { logFailure } from "../../util/log.ts"
import { buildFresh, perContext } from "../../util/services.ts"

/** A worker that is only some state: its jobs run on fibers of this thread. */
export interface FiberWorker {
  /** A job's services, given its submitter's. */
  contextFor(submitter: Context.Context<never>): Context.Context<never>
  /** May throw. */
  effectOf(job: JobRecord, attempt: Attempt): Effect.Effect<unknown, unknown>
}

const notAnEffect = (value: unknown): never => {
  throw new TypeError(`A job must be an Effect, got ${show(value)}. Wrap a promise with Effect.tryPromise.`)
}

const effectOf = ({ index, input, spec }: JobRecord): Effect.Effect<unknown, unknown> => {
  const effect =
    spec.work === undefined ? input : (spec.work as (item: unknown, index: number) => unknown)(input, index)
  // `Effect.isEffect` asks the same through a lookup that every guard shares, which is several times slower.
  const isEffect = (effect as Partial<Effect.Effect<unknown>> | undefined)?.[Effect.TypeId] !== undefined
  return isEffect ? (effect as Effect.Effect<unknown, unknown>) : notAnEffect(effect)
}

const jobContext = perContext((context) => supervised(withoutSyncScheduler(context)))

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
  private readonly context: BackendContext
  /** By id. Empty if workers have no state. */
  private readonly workers = new Map<number, FiberWorker>()

  constructor(context: BackendContext, build: Effect.Effect<FiberWorker, unknown, Scope.Scope> | undefined) {
    const keep = (id: number, worker: FiberWorker) => {
      this.workers.set(id, worker)
      return Effect.addFinalizer(() => Effect.sync(() => this.workers.delete(id)))
    }
    context.loop.followFakeTimers()
    this.context = context
    this.open =
      build && ((id) => Effect.flatMap(Effect.provideService(build, WorkerId, id), (worker) => keep(id, worker)))
  }

  within<A, E>(workerId: number, effect: Effect.Effect<A, E>): Effect.Effect<A, E> {
    return Effect.updateContext(effect, this.worker(workerId).contextFor)
  }

  start(attempt: Attempt): void {
    const { loop } = this.context
    try {
      const fiber = callIn(attempt.job.spec.asyncContext, this.fork, this, attempt)
      fiber.addObserver((exit) => loop.step(this.finish, attempt, exit))
    } catch (thrown) {
      loop.step(this.finish, attempt, Exit.die(thrown))
    }
    loop.forgetTime()
  }

  stop(attempt: Attempt): void {
    const { loop } = this.context
    try {
      attempt.fiber!.interruptUnsafe()
    } catch (thrown) {
      // An observer that the job added to its own fiber has thrown, and kept the pool's from being called.
      if (attempt.isRunning) loop.step(this.finish, attempt, Exit.die(thrown))
      else loop.log(logFailure("An observer of a job's fiber threw.", Cause.die(thrown)))
    }
    loop.forgetTime()
  }

  /** Throws what the job's function or its `Supervisor` does. */
  private fork(attempt: Attempt): AnyFiber {
    const worker = this.worker(attempt.workerId)
    const job = attempt.job
    const effect = worker.effectOf(job, attempt)
    return forkAttempt(attempt, withExecution(jobContext(worker.contextFor(job.context)), attempt), effect)
  }

  private worker(id: number): FiberWorker {
    return this.open === undefined ? plainWorker : this.workers.get(id)!
  }

  private readonly finish = (attempt: Attempt, exit: AnyExit): void => {
    const { attempts, loop } = this.context
    loop.forgetTime()
    attempts.finish(attempt, exit, loop.now())
  }
}
