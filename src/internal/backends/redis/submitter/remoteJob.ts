import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import * as Result from "effect/Result"
import { BackendError, JobCancelled, PoolClosed } from "../../../api/errors.ts"
import type { CallJob } from "../../../calls/spec.ts"
import { type AnyExit, Attempt, type FinalState, type StopReason } from "../../../model/job.ts"
import { toMicros } from "../../../model/outcome.ts"
import type { JobRegistry } from "../../../scheduler/registry.ts"
import type { Timer, Timers } from "../../../util/clock.ts"
import { quote } from "../../../util/text.ts"
import { loadExit } from "../store/exits.ts"
import { parseReport, readProgress, type Report, STALLED, type StoredProgress } from "../store/format.ts"
import { codecOf } from "./jobData.ts"
import { type JobStatus, parseJson, type Reach } from "../store/store.ts"

/** What a remote job needs of the pool that follows it. */
export interface RemoteJobs {
  readonly loop: Pick<Timers, "now">
  readonly registry: Pick<JobRegistry, "start" | "requeue" | "backOff" | "settle" | "observers">
  settled(remote: RemoteJob): void
  /** An attempt has failed, and the job waits for the next. */
  retrying(remote: RemoteJob, exit: AnyExit): void
}

const finalStateOf = (exit: AnyExit): FinalState => {
  if (exit._tag === "Success") return "succeeded"
  const first = Cause.squash(exit.cause)
  const isCancelled = first instanceof JobCancelled || first instanceof PoolClosed
  return isCancelled || Cause.hasInterruptsOnly(exit.cause) ? "cancelled" : "failed"
}

const told = new WeakSet<BackendError>()

export const otherTask = (id: string, stored: string, asked: string | undefined): BackendError =>
  new BackendError({
    reason: "idTaken",
    detail: `The id ${quote(id)} belongs to a job of the task ${quote(stored)}, not ${quote(asked ?? "")}. Give each job an id of its own.`
  })

/**
 * A submitter's view of one job in Redis. News comes from events and from looking, and may be late, repeated or
 * missing. So only `unstarted` moves attempts back, and the final report overrules whatever was inferred.
 */
export class RemoteJob {
  readonly job: CallJob
  readonly id: string
  /** When it was submitted here, on Redis's clock. */
  readonly timestamp: number
  /** Redis has the job, so not finding it there means that it was removed. */
  stored = false
  /** Its consumers report each start, with the worker. */
  announced = false
  /** An ending that was asked for, and is asked for again until the job settles. */
  ending: { readonly stop: StopReason; readonly reach: Reach } | undefined = undefined
  /** The report from the event of its end, while it is looked at once more. */
  finalReport: string | undefined = undefined
  deadline: Timer | undefined = undefined
  /** Told once, when the job has been stored or never will be. */
  onStored: ((stored: boolean) => void) | undefined = undefined
  private readonly pool: RemoteJobs
  private lastProgress: Pick<StoredProgress, "attempt" | "number"> = { attempt: 0, number: 0 }

  constructor(job: CallJob, pool: RemoteJobs, id: string, timestamp: number) {
    this.timestamp = timestamp
    this.job = job
    this.id = id
    this.pool = pool
  }

  /** A consumer has taken the job. */
  taken(): void {
    const { attempt, state } = this.job
    if (!this.announced && this.ending === undefined && state !== "running") this.reach((attempt?.number ?? 0) + 1, 0)
  }

  /** The job is in the queue again, after a back-off or the loss of its consumer. */
  queued(): void {
    const { state } = this.job
    if (state === "running" || state === "retrying") this.pool.registry.requeue(this.job)
  }

  /** A consumer took the job and did not begin it, so it has had only this many attempts. */
  unstarted(attempts: number): void {
    const { attempt } = this.job
    if (attempt === undefined || attempt.number <= attempts) return
    attempt.number = attempts
    this.queued()
    if (attempts > 0) return
    this.job.attempt = this.job.waitMicros = undefined
  }

  progressed(text: string): void {
    const report = parseReport(text)
    const job = this.job
    if (report instanceof BackendError || report.task !== job.spec.task) return
    this.reach(report.attempts, report.workerId ?? 0)
    if (report.exit === undefined || job.state !== "running" || job.attempt!.number !== report.attempts) return
    const { registry } = this.pool
    const exit = loadExit(codecOf(job), report.exit)
    this.adopt(report)
    registry.backOff(job)
    registry.observers.retrying(job.attempt!, exit)
    this.pool.retrying(this, exit)
  }

  /** Its handler has reported progress. */
  reported(text: string): void {
    const { job, lastProgress: last } = this
    const codec = codecOf(job).progress
    const progress = codec && readProgress(parseJson(text))
    if (codec === undefined || progress === undefined || progress instanceof BackendError) return
    const { attempt, number, value, workerId } = progress
    if (attempt < last.attempt || (attempt === last.attempt && number <= last.number)) return
    this.lastProgress = { attempt, number }
    this.reach(attempt, workerId)
    const decoded = Result.try(() => codec.decode(value))
    if (Result.isFailure(decoded)) return this.fail(decoded.failure)
    this.pool.registry.observers.progressed(new Attempt(job, attempt, workerId, 0), decoded.success)
  }

  finished(text: string): void {
    const job = this.job
    // The news of its end may overtake the reply to its addition.
    this.stored = true
    if (text === STALLED) {
      const detail =
        "The job's consumers died or lost its lock more often than maxStalls allows. " +
        "Look for a handler that crashes its process, or blocks it for longer than lockDuration."
      return this.fail(new BackendError({ reason: "stalled", detail }))
    }
    const report = parseReport(text)
    if (report instanceof BackendError) return this.fail(report)
    if (report.task !== job.spec.task) return this.belongsTo(report.task)
    this.reach(report.attempts, report.workerId ?? 0)
    this.adopt(report)
    this.settle(loadExit(codecOf(job), report.exit ?? { success: undefined }))
  }

  seen([state, task, attempts, text, progress]: JobStatus): void {
    const job = this.job
    if (state === "gone" && this.finalReport !== undefined) return this.finished(this.finalReport)
    if (state === "gone") {
      const detail =
        `Job ${quote(job.publicId)} is no longer in Redis: someone removed it, Redis lost its data, ` +
        "or its result was older than keepResults. Submit it again if it is still needed."
      return this.fail(new BackendError({ reason: "lost", detail }))
    }
    if (task !== job.spec.task) return this.belongsTo(task)
    if (progress !== "") this.reported(progress)
    if (job.isSettled) return
    if (state === "finished") return this.finished(text)
    if (text !== "") this.progressed(text)
    if (state === "running" && !this.announced) this.reach(attempts, 0)
    else if (state === "queued" && attempts === job.attempt?.number) this.queued()
  }

  fail(error: unknown): void {
    const { owner, spec } = this.job
    if (error instanceof BackendError) {
      // One outage fails a batch's whole window. Its caller hears of that once, and the rest is no news to log.
      if (told.has(error) && owner?.waiter !== undefined) spec.observed.unclaimed.take(this.job)
      told.add(error)
    }
    this.settle(Exit.fail(error))
  }

  settle(exit: AnyExit): void {
    if (this.job.isSettled) return
    this.deadline?.cancel()
    this.pool.settled(this)
    this.pool.registry.settle(this.job, exit, finalStateOf(exit))
    this.tellStored(this.stored)
  }

  tellStored(stored: boolean): void {
    this.onStored?.(stored)
    this.onStored = undefined
  }

  /** The id was taken by a job of another task, so this one was never stored. */
  private belongsTo(task: string): void {
    this.stored = false
    this.fail(otherTask(this.job.publicId, task, this.job.spec.task))
  }

  /** Counts an attempt as started, unless it is known already. */
  private reach(number: number, workerId: number): void {
    const job = this.job
    if (number <= (job.attempt?.number ?? 0)) return
    const { registry, loop } = this.pool
    this.queued()
    registry.start(new Attempt(job, number, workerId, loop.now()))
  }

  /** Takes the figures from a report, in place of those that were inferred. */
  private adopt({ attempts, queuedFor, ranFor, workerId = 0 }: Report): void {
    const job = this.job
    if (job.attempt === undefined) return
    job.waitMicros = toMicros(queuedFor)
    // With no attempts, a consumer took the job only to end it.
    job.attempt = attempts === 0 ? undefined : new Attempt(job, attempts, workerId, job.attempt.startedAt)
    if (job.attempt !== undefined) job.attempt.runTime = ranFor
  }
}
