import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../../../api/errors.ts"
import type { Attempt, JobRecord } from "../../../model/job.ts"
import type { Backend, BackendContext } from "../../../scheduler/backend.ts"
import { realClock, type Timer } from "../../../util/clock.ts"
import { holding } from "../../../util/keepAlive.ts"
import { levelOf } from "./requests.ts"
import type { FeedContext } from "./queueFeed.ts"
import { CHECK_MILLIS } from "./silence.ts"
import { notLaunched } from "./startErrors.ts"
import { Worker, type WorkerParts } from "./worker.ts"

const FIRST_BACKOFF_MILLIS = 50
const MAX_BACKOFF_MILLIS = 5000
/** If workers keep dying before a job begins, that job is the likely cause, by its size say. */
const MAX_RESENDS = 3

export interface Plan extends Pick<WorkerParts, "host" | "launcher" | "settings" | "workload"> {
  readonly concurrency: number
  makeFeed(context: FeedContext, concurrency: number): WorkerParts["feed"]
}

/** The backend of threads, processes and Web Workers. */
export class WorkerBackend implements Backend {
  readonly remote = true
  readonly feed: WorkerParts["feed"]
  private readonly parts: WorkerParts
  /** By id. */
  private readonly workers = new Map<number, Worker>()
  private nextCheck: Timer | undefined = undefined
  /** Workers that have failed to start, or died unused, since one last took a job. */
  private failures = 0
  private readonly resends = new WeakMap<JobRecord, number>()

  constructor(context: BackendContext, { concurrency, makeFeed, ...plan }: Plan) {
    const { afterHeapBytes, afterJobs } = plan.settings
    const { tasks } = plan.workload
    const level = levelOf(context.loop.context)
    this.feed = plan.host.shares === "nothing" ? undefined : makeFeed({ ...context, watch: this.watch }, concurrency)
    this.parts = {
      ...context,
      ...plan,
      feed: this.feed,
      init: { _tag: "Init", tasks, level, concurrency, afterJobs, afterHeapBytes },
      proved: (usable) => (this.failures = usable ? 0 : this.failures + 1),
      mayResend: (job) => {
        const resends = (this.resends.get(job) ?? 0) + 1
        this.resends.set(job, resends)
        return resends <= MAX_RESENDS
      }
    }
  }

  readonly open = (id: number): Effect.Effect<void, WorkerStartFailed, Scope.Scope> => {
    const backoff = Math.min(FIRST_BACKOFF_MILLIS * 2 ** (this.failures - 1), MAX_BACKOFF_MILLIS)
    const launch = Effect.try({
      try: () => this.remember(id, new Worker(this.parts, id)),
      catch: (cause) => notLaunched(this.parts.host, cause)
    })
    const release = (worker: Worker) =>
      Effect.map(holding(this.parts.loop.keepAlive, worker.shutdown), () => this.forget(id))
    const pause = Effect.callback<void>((resume) => {
      const timer = this.parts.loop.upkeep(backoff, () => resume(Effect.void), realClock)
      return Effect.sync(() => timer.cancel())
    })
    return (this.failures === 0 ? Effect.void : pause).pipe(
      Effect.andThen(Effect.acquireRelease(launch, release)),
      Effect.flatMap((worker) => worker.ready),
      Effect.tapError(() => Effect.sync(() => this.failures++))
    )
  }

  start(attempt: Attempt): void {
    this.watch()
    try {
      this.workers.get(attempt.workerId)!.run(attempt)
    } catch (error) {
      this.parts.loop.step(() => this.parts.attempts.finish(attempt, Exit.fail(error), attempt.startedAt))
    }
  }

  stop(attempt: Attempt): void {
    this.workers.get(attempt.workerId)!.stop(attempt)
  }

  private remember(id: number, worker: Worker): Worker {
    this.workers.set(id, worker)
    return worker
  }

  private forget(id: number): void {
    this.workers.delete(id)
    if (this.workers.size > 0) return
    this.nextCheck?.cancel()
    this.nextCheck = undefined
  }

  /** Checks on the workers for as long as the pool has work. */
  private readonly watch = (): void => {
    if (this.nextCheck !== undefined) return
    this.nextCheck = this.parts.loop.after(CHECK_MILLIS, () => this.check(), realClock)
    this.nextCheck.unref?.()
  }

  private check(): void {
    const { feed } = this
    this.nextCheck = undefined
    feed?.check()
    const silent = Array.from(this.workers.values()).filter((worker) => worker.checkSilence())
    if (silent.length > 0 || this.parts.workers.busy > 0 || feed?.size) this.watch()
  }
}
