import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import * as Result from "effect/Result"
import { BackendError, JobCancelled, PoolClosed } from "../../../api/errors.ts"
import type { CallJob } from "../../../calls/spec.ts"
import { type AnyExit, Attempt, type StopReason } from "../../../model/job.ts"
import { toMicros } from "../../../model/outcome.ts"
import type { FinalState } from "../../../model/state.ts"
import type { JobRegistry } from "../../../scheduler/registry.ts"
import type { Timer, Timers } from "../../../util/clock.ts"
import { quote } from "../../../util/text.ts"
import { loadExit } from "../store/exits.ts"
import type { StoredOutcome, StoredProgress } from "../store/format.ts"
import type { End, Reach, Ref, StoredJob } from "../store/store.ts"
import { codecOf } from "./jobData.ts"

/** Where a job is counted, and whose observers hear of it. */
export type Registry = Pick<JobRegistry, "accept" | "start" | "requeue" | "backOff" | "settle" | "observers">

/** What a remote job needs of the pool that follows it. */
export interface RemoteJobs {
  readonly loop: Pick<Timers, "now">
  readonly registry: Registry
  settled(remote: RemoteJob): void
  /** Called when an attempt has failed, and the job waits for the next. */
  retrying(remote: RemoteJob, exit: AnyExit): void
}

const finalStateOf = (exit: AnyExit): FinalState => {
  if (exit._tag === "Success") return "succeeded"
  const first = Cause.squash(exit.cause)
  const isCancelled = first instanceof JobCancelled || first instanceof PoolClosed
  return isCancelled || Cause.hasInterruptsOnly(exit.cause) ? "cancelled" : "failed"
}

export const isFinished = (job: StoredJob | undefined): boolean => job?.state === "succeeded" || job?.state === "failed"

const seenErrors = new WeakSet<BackendError>()

export const otherTask = (id: string, stored: string, asked: string | undefined): BackendError =>
  new BackendError({
    reason: "idTaken",
    detail: `The id ${quote(id)} belongs to a job of the task ${quote(stored)}, not ${quote(asked ?? "")}. Give each job an id of its own.`
  })

/**
 * A submitter's view of one job in Redis. Updates come from events and status reads, and may be late, repeated or
 * missing. So only `unstarted` moves attempts back, and the final outcome overrules whatever was inferred.
 */
export class RemoteJob {
  readonly job: CallJob
  readonly ref: Ref
  /** Nothing until it is known whether the job is this pool's own, or one that Redis had already. */
  registry: Registry | undefined = undefined
  /** When the job was submitted here, on Redis's clock. */
  readonly timestamp: number
  /** Whether Redis has stored the job. If so, not finding it there means that it was removed. */
  stored = false
  /** Whether consumers store an outcome at each start, which names the worker. */
  announced = false
  /** A request to end the job, which is sent again until the job settles. */
  ending: { readonly stop: StopReason; readonly reach: Reach } | undefined = undefined
  /** The outcome from the job's last event, kept while its status is read once more. */
  finalOutcome: End | undefined = undefined
  deadline: Timer | undefined = undefined
  /** Called once, when the job has been stored or never will be. */
  onStored: ((stored: boolean) => void) | undefined = undefined
  private readonly pool: RemoteJobs
  private lastProgress: Pick<StoredProgress, "attempt" | "number"> = { attempt: 0, number: 0 }

  constructor(job: CallJob, pool: RemoteJobs, ref: Ref, timestamp: number) {
    this.timestamp = timestamp
    this.job = job
    this.ref = ref
    this.pool = pool
  }

  accept(registry: Registry): void {
    this.registry = registry
    registry.accept(this.job)
  }

  /** Called when a consumer has taken the job. */
  taken(): void {
    const { attempt, state } = this.job
    if (!this.announced && this.ending === undefined && state !== "running")
      this.countAttempt((attempt?.number ?? 0) + 1, 0)
  }

  /** Called when the job is in the queue again, after a back-off or the loss of its consumer. */
  queued(): void {
    const { state } = this.job
    if (state === "running" || state === "retrying") this.registry!.requeue(this.job)
  }

  /** Called when a consumer took the job and did not begin it. `attempts` is the corrected count. */
  unstarted(attempts: number): void {
    const { attempt } = this.job
    if (attempt === undefined || attempt.number <= attempts) return
    attempt.number = attempts
    this.queued()
    if (attempts > 0) return
    this.job.attempt = this.job.waitMicros = undefined
  }

  /** Called with the `StoredOutcome` of an attempt that has started, or has failed and will be retried. */
  attemptChanged(outcome: End): void {
    const job = this.job
    if (outcome instanceof BackendError || outcome.task !== job.spec.task) return
    this.countAttempt(outcome.attempts, outcome.workerId ?? 0)
    if (outcome.exit === undefined || job.state !== "running" || job.attempt!.number !== outcome.attempts) return
    const registry = this.registry!
    const exit = loadExit(codecOf(job), outcome.exit)
    this.adopt(outcome)
    registry.backOff(job)
    registry.observers.tell("retrying", job.attempt!, exit)
    this.pool.retrying(this, exit)
  }

  /** Called with a progress report from the job's handler. */
  reported(progress: StoredProgress | undefined): void {
    const { job, lastProgress: last } = this
    const codec = codecOf(job).progress
    if (codec === undefined || progress === undefined) return
    const { attempt, number, value, workerId } = progress
    if (attempt < last.attempt || (attempt === last.attempt && number <= last.number)) return
    this.lastProgress = { attempt, number }
    this.countAttempt(attempt, workerId)
    const decoded = Result.try(() => codec.decode(value))
    if (Result.isFailure(decoded)) return this.fail(decoded.failure)
    this.registry!.observers.tell("progressed", new Attempt(job, attempt, workerId, 0), decoded.success)
  }

  finished(outcome: End): void {
    const job = this.job
    // The event of the job's end may arrive before the reply to `add`.
    this.stored = true
    if (outcome instanceof BackendError) return this.fail(outcome)
    if (outcome.task !== job.spec.task) return this.belongsTo(outcome.task)
    this.countAttempt(outcome.attempts, outcome.workerId ?? 0)
    this.adopt(outcome)
    this.settle(loadExit(codecOf(job), outcome.exit ?? { success: undefined }))
  }

  /** Brings the job up to date with a status that was read from Redis. */
  applyStatus(stored: StoredJob | undefined): void {
    const job = this.job
    // Since its last event the job may have expired, or been retried on request.
    if (!isFinished(stored) && this.finalOutcome !== undefined) return this.finished(this.finalOutcome)
    if (stored === undefined) {
      const detail =
        `Job ${quote(job.publicId)} is no longer in Redis: someone removed it, Redis lost its data, ` +
        "or its result was older than keepResults. Submit it again if it is still needed."
      return this.fail(new BackendError({ reason: "lost", detail }))
    }
    const { attempts, outcome, progress, state, task } = stored
    if (task !== job.spec.task) return this.belongsTo(task)
    this.reported(progress)
    if (job.isSettled) return
    if (isFinished(stored)) return this.finished(outcome!)
    if (outcome !== undefined) this.attemptChanged(outcome)
    if (state === "running" && !this.announced) this.countAttempt(attempts, 0)
    else if (state === "queued" && attempts === job.attempt?.number) this.queued()
  }

  fail(error: unknown): void {
    const { owner, spec } = this.job
    if (error instanceof BackendError) {
      // One outage fails a batch's whole window. Its caller hears of that once, and the other jobs' copies are not logged.
      if (seenErrors.has(error) && owner?.waiter !== undefined) spec.observed.unclaimed.take(this.job)
      seenErrors.add(error)
    }
    this.settle(Exit.fail(error))
  }

  settle(exit: AnyExit): void {
    if (this.job.isSettled) return
    this.deadline?.cancel()
    this.pool.settled(this)
    if (this.registry === undefined) this.accept(this.pool.registry)
    this.registry!.settle(this.job, exit, finalStateOf(exit))
    this.notifyStored(this.stored)
  }

  notifyStored(stored: boolean): void {
    this.onStored?.(stored)
    this.onStored = undefined
  }

  /** The id was taken by a job of another task, so this one was never stored. */
  private belongsTo(task: string): void {
    this.stored = false
    this.fail(otherTask(this.job.publicId, task, this.job.spec.task))
  }

  /** Counts an attempt as started, unless it is known already. */
  private countAttempt(number: number, workerId: number): void {
    const job = this.job
    if (number <= (job.attempt?.number ?? 0)) return
    this.queued()
    this.registry!.start(new Attempt(job, number, workerId, this.pool.loop.now()))
  }

  /** Takes the figures from a stored outcome, in place of those that were inferred. */
  private adopt({ attempts, queuedFor, ranFor, workerId = 0 }: StoredOutcome): void {
    const job = this.job
    if (job.attempt === undefined) return
    job.waitMicros = toMicros(queuedFor)
    // With no attempts, a consumer took the job only to end it.
    job.attempt = attempts === 0 ? undefined : new Attempt(job, attempts, workerId, job.attempt.startedAt)
    if (job.attempt !== undefined) job.attempt.runTime = ranFor
  }
}
