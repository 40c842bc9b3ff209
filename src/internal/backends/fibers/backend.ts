import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import { withExecution, WorkerId } from "../../model/execution.ts"
import { type FiberlessHost, FiberlessWork } from "../../model/fiberless.ts"
import type { AnyExit, Attempt, JobRecord } from "../../model/job.ts"
import { show } from "../../options/check.ts"
import type { Backend, BackendContext } from "../../scheduler/backend.ts"
import { forkAttempt, supervised } from "../../scheduler/lending/supervisor.ts"
import { withoutSyncScheduler } from "../../scheduler/loop.ts"
import { callIn } from "../../util/asyncContext.ts"
import { logFailure } from "../../util/log.ts"
import { buildFresh, perContext } from "../../util/services.ts"

type Work = Effect.Effect<unknown, unknown> | FiberlessWork

/** A worker that is only some state: its jobs run on fibers of this thread. */
export interface FiberWorker {
  /** A job's services, given its submitter's. */
  contextFor(submitter: Context.Context<never>): Context.Context<never>
  /** May throw. */
  effectOf(job: JobRecord, attempt: Attempt): Work
}

const notAnEffect = (value: unknown): never => {
  throw new TypeError(`A job must be an Effect, got ${show(value)}. Wrap a promise with Effect.tryPromise.`)
}

const effectOf = ({ index, input, spec }: JobRecord): Work => {
  const effect =
    spec.work === undefined ? input : (spec.work as (item: unknown, index: number) => unknown)(input, index)
  // `Effect.isEffect` asks the same through a lookup that every guard shares, which is several times slower.
  const isEffect = (effect as Partial<Effect.Effect<unknown>> | undefined)?.[Effect.TypeId] !== undefined
  return isEffect || effect instanceof FiberlessWork ? (effect as Work) : notAnEffect(effect)
}

const jobContext = perContext((context) => supervised(withoutSyncScheduler(context)))

const plainWorker: FiberWorker = { contextFor: (submitter) => submitter, effectOf }

/** A worker of a `Pool` that has `perWorker`. */
export const workerWith = (layer: Layer.Layer<never, unknown>): Effect.Effect<FiberWorker, unknown, Scope.Scope> =>
  Effect.map(buildFresh(layer), (services) => ({
    contextFor: perContext((submitter) => Context.merge(submitter, services)),
    effectOf
  }))

/** Runs each attempt of an Effect on a fiber of its own, so that its children and its interruption are its alone. */
export class FiberBackend implements Backend, FiberlessHost {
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
    try {
      callIn(attempt.job.spec.asyncContext, this.run, this, attempt)
    } catch (thrown) {
      this.ended(attempt, Exit.die(thrown))
    }
    this.context.loop.forgetTime()
  }

  contextOf(attempt: Attempt): Context.Context<never> {
    return withExecution(jobContext(this.worker(attempt.workerId).contextFor(attempt.job.context)), attempt)
  }

  ended(attempt: Attempt, exit: AnyExit): void {
    this.context.loop.step(this.finish, attempt, exit)
  }

  stop(attempt: Attempt): void {
    const { loop } = this.context
    try {
      attempt.fiber!.interruptUnsafe()
    } catch (thrown) {
      // An observer that the job added to its own fiber has thrown, and kept the pool's from being called.
      if (attempt.isRunning) this.ended(attempt, Exit.die(thrown))
      else loop.log(logFailure("An observer of a job's fiber threw.", Cause.die(thrown)))
    }
    loop.forgetTime()
  }

  /** Throws what the job's function or its `Supervisor` does. */
  private run(attempt: Attempt): void {
    const work = this.worker(attempt.workerId).effectOf(attempt.job, attempt)
    if (work instanceof FiberlessWork) work.start(attempt, this)
    else forkAttempt(attempt, this.contextOf(attempt), work).addObserver((exit) => this.ended(attempt, exit))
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
