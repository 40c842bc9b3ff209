import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { type AnyExit, Attempt, costOf, type JobRecord, type StopReason } from "../model/job.ts"
import type { FinalState } from "../model/state.ts"
import { stoppedExit, timedOut } from "../model/stopReasons.ts"
import { LATE_MILLIS } from "../util/clock.ts"
import type { AttemptEvents } from "./backend.ts"
import type { Lending } from "./lending/lending.ts"
import type { Limits } from "./limits/limits.ts"
import type { Loop } from "./loop.ts"
import type { JobQueue } from "./queue/jobQueue.ts"
import type { JobRegistry } from "./registry.ts"
import type { Workers } from "./workers.ts"

export interface AttemptParts {
  readonly loop: Pick<Loop, "now" | "after" | "again" | "onRealClock">
  readonly registry: Pick<JobRegistry, "start" | "observers">
  readonly workers: Pick<Workers, "get" | "occupy" | "vacate">
  readonly limits: Pick<Limits, "acquire" | "started" | "release" | "followsStarts">
  readonly queue: Pick<JobQueue, "started">
  readonly starts: { add(at: number, cost: number): void }
  readonly lending: Pick<Lending, "isActive" | "started" | "leave">
  readonly jobs: {
    /** The job's attempt is over. It is to be retried, if that is `retryable` and its policy agrees, or settled. */
    attemptEnded(job: JobRecord, exit: AnyExit, state: FinalState, retryable: boolean): void
    /** The job's attempt never began, so it is to be queued again. */
    attemptUndone(job: JobRecord): void
    /** Reads what the workers have done so far. */
    refresh(): void
  }
}

/**
 * The life of an attempt, which holds a slot and its limits' permits from its start until `finish`.
 *
 * Only the backend calls `finish`, and only once the work has really stopped; a cancel or a timeout merely asks it
 * to. That is why the bound holds through slow finalizers.
 */
export class Attempts implements AttemptEvents {
  /** Attempts that the backend has yet to be asked to stop. */
  stopping: Array<Attempt> = []
  private readonly parts: AttemptParts
  /** Stops that came too late to take a job back from the feed, to apply once its start is seen. */
  private readonly lateStops = new Map<JobRecord, StopReason>()

  constructor(parts: AttemptParts) {
    this.parts = parts
  }

  /**
   * Gives a job that has left the queue a slot on a worker, or that of its lender. The backend is to start it next. A
   * `remote` one says when it `began`, as a busy worker may get to it much later.
   */
  start(job: JobRecord, workerId: number, lender: Attempt | undefined, now: number, remote: boolean): Attempt {
    this.parts.limits.acquire(job, lender)
    const attempt = this.begin(job, workerId, lender, now)
    if (!remote || !this.parts.loop.onRealClock) this.countStart(attempt)
    if (job.spec.timeout !== undefined) this.watchTimeout(attempt)
    return attempt
  }

  countsFromStart(attempt: Attempt): boolean {
    return attempt.timeout !== undefined || this.parts.limits.followsStarts
  }

  began(attempt: Attempt, at: number): void {
    if (!attempt.isOnItsWay) return
    attempt.startedAt = Math.max(attempt.startedAt, at)
    this.countStart(attempt)
    this.watchTimeout(attempt)
  }

  claimed(job: JobRecord, workerId: number, at: number): Attempt {
    const attempt = this.begin(job, workerId, undefined, at)
    this.countStart(attempt)
    const reason = this.lateStops.size === 0 ? undefined : this.takeLateStop(job)
    if (reason !== undefined) this.stop(attempt, reason)
    return attempt
  }

  /** Spends an attempt of a job that has left the queue on a worker that could not be made ready. */
  failToStart(job: JobRecord, workerId: number, exit: AnyExit): void {
    const now = this.parts.loop.now()
    this.parts.limits.acquire(job, undefined)
    this.finish(this.begin(job, workerId, undefined, now), exit, now)
  }

  watchTimeout(attempt: Attempt, from: number = attempt.startedAt): void {
    const { jobs, loop } = this.parts
    const timeout = attempt.job.spec.timeout
    if (timeout === undefined) return
    const dueAt = from + timeout
    attempt.timeout?.cancel()
    const timer = (attempt.timeout = loop.after(dueAt - loop.now(), () => {
      jobs.refresh()
      if (attempt.timeout !== timer) return
      const now = loop.now()
      // This thread has been blocked, and so may have kept the job from its worker, or not have read that it began.
      if (attempt.isOnItsWay && now > dueAt + LATE_MILLIS && from === attempt.startedAt) this.watchTimeout(attempt, now)
      else this.stop(attempt, timedOut("timeout", "running", timeout, Math.min(dueAt, now)))
    }))
  }

  progressed(attempt: Attempt, value: unknown): void {
    if (attempt.isRunning) this.parts.registry.observers.tell("progressed", attempt, value)
  }

  stop(attempt: Attempt, reason: StopReason): void {
    this.parts.loop.again()
    if (attempt.stop === undefined) this.stopping.push(attempt)
    if (attempt.stop === undefined || (attempt.stop.retryable && !reason.retryable)) attempt.stop = reason
  }

  /** For a job that a worker has claimed, and whose start the pool has yet to hear of. */
  stopOnceClaimed(job: JobRecord, reason: StopReason): void {
    if (!this.lateStops.has(job)) this.lateStops.set(job, reason)
  }

  takeLateStop(job: JobRecord): StopReason | undefined {
    const reason = this.lateStops.get(job)
    this.lateStops.delete(job)
    return reason
  }

  finish(attempt: Attempt, result: AnyExit, at: number): void {
    const { job } = attempt
    const stop = attempt.stop !== undefined && endedInTime(attempt.stop, result, at) ? undefined : attempt.stop
    const worker = this.parts.workers.get(attempt.workerId)
    const exit = stop === undefined ? result : stoppedExit(stop, result)
    const state = stop?.state ?? stateOf(exit)
    this.end(attempt, at)
    if (state === "succeeded") worker.succeeded++
    else if (state === "failed") worker.failed++
    this.parts.jobs.attemptEnded(job, exit, state, stop?.retryable !== false)
  }

  undo(attempt: Attempt): void {
    // A `timeout` is for the work, and all that ran out here was the wait for a worker that had gone silent.
    if (attempt.stop?.retryable === false) return this.finish(attempt, Exit.interrupt(), this.parts.loop.now())
    this.end(attempt, attempt.startedAt)
    attempt.number--
    this.parts.jobs.attemptUndone(attempt.job)
  }

  private countStart(attempt: Attempt): void {
    attempt.isOnItsWay = false
    this.parts.starts.add(attempt.startedAt, costOf(attempt.job))
    this.parts.limits.started(attempt)
  }

  private begin(job: JobRecord, workerId: number, lender: Attempt | undefined, at: number): Attempt {
    const attempt = new Attempt(job, job.nextAttempt, workerId, at)
    attempt.isOnItsWay = true
    this.parts.queue.started(job)
    if (lender === undefined) this.parts.workers.occupy(attempt)
    if (this.parts.lending.isActive) this.parts.lending.started(attempt, lender)
    this.parts.registry.start(attempt)
    return attempt
  }

  private end(attempt: Attempt, at: number): void {
    const { lending, limits, workers } = this.parts
    const { borrower, lender } = attempt
    attempt.runTime += Math.max(0, at - attempt.startedAt)
    attempt.markStopped()
    limits.release(attempt.job, attempt.isOnItsWay ? undefined : attempt)
    if (lender !== undefined || borrower !== undefined || lending.isActive) lending.leave(attempt)
    if (lender === undefined) workers.vacate(attempt, borrower, at)
  }
}

const endedInTime = ({ dueAt = -Infinity }: StopReason, exit: AnyExit, at: number): boolean =>
  at < dueAt && !Exit.hasInterrupts(exit)

const stateOf = (exit: AnyExit): FinalState =>
  exit._tag === "Success" ? "succeeded" : Cause.hasInterruptsOnly(exit.cause) ? "cancelled" : "failed"
