import type { Attempt, JobRecord } from "../../model/job.ts"
import type { JobQueue } from "../queue/jobQueue.ts"

/** The part of the queue that a limit may use. */
export type LimitQueue = Pick<JobQueue, "waitList" | "setAside" | "putBack">

export type Verdict =
  | "go"
  /** It may go, but only to the worker with this id. */
  | number
  /** It must wait, and so must every job behind it. The limit sees to it that a step comes when that may change. */
  | "wait"
  /** The limit has set it aside, or ended it. */
  | "skip"

/**
 * One reason that a job must wait. A limit knows of no other, and must not throw.
 *
 * A job gets its permits when it is given to a worker or fed ahead, and holds them until the attempt has stopped or
 * the job is taken back. So no limit needs a slow path of its own.
 */
export interface Limit {
  /** May the job at the front of the queue go: to a free slot or, with `ahead`, to the next that becomes free? */
  check?(job: JobRecord, ahead: boolean): Verdict
  /** It goes. With a `lender`, it runs in the slot of the job that waits for it, and may not have been checked. */
  acquire?(job: JobRecord, lender: Attempt | undefined): void
  started?(attempt: Attempt): void
  /** Undoes `acquire`, whether or not the job started. */
  release?(job: JobRecord): void
  /** A job that borrows a slot must pass `check` too. Such a limit may only say `"go"` or `"wait"`. */
  readonly bindsBorrowers?: boolean

  /** For a limit on a job's whole life: it has been accepted. False if the limit has put it in a wait list. */
  enter?(job: JobRecord): boolean
  /** It is settling. */
  leave?(job: JobRecord): void

  /** For a bounded queue: how many new jobs like this one could start now or, without one, how many of any kind. */
  room?(job: JobRecord | undefined): number
  /** For a bounded queue: how many jobs in its closed lists wait only for a worker to start. */
  due?(): number

  /** The pool has no jobs left, and is closing. */
  close?(): void
}

/** A pool's limits, as one. They are asked in order. */
export class Limits {
  /** Until a pool or one of its jobs uses a limit, none is asked anything, so jobs pay nothing for them. */
  inUse = false
  private readonly all: ReadonlyArray<Limit>

  constructor(all: ReadonlyArray<Limit>) {
    this.all = all
  }

  check(job: JobRecord, ahead: boolean): Verdict {
    let result: Verdict = "go"
    for (let at = 0; this.inUse && at < this.all.length; at++) {
      const verdict = this.all[at]!.check?.(job, ahead) ?? "go"
      if (typeof verdict === "number") result = verdict
      else if (verdict !== "go") return verdict
    }
    return result
  }

  /** Whether the job would hold something that another could be waiting for. */
  needsPermit(job: JobRecord): boolean {
    return this.all.some((limit) => limit.acquire !== undefined && limit.room?.(job) !== Infinity)
  }

  allowsBorrower(job: JobRecord): boolean {
    return this.all.every((limit) => limit.bindsBorrowers !== true || limit.check?.(job, false) !== "wait")
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    for (let at = 0; this.inUse && at < this.all.length; at++) this.all[at]!.acquire?.(job, lender)
  }

  started(attempt: Attempt): void {
    for (let at = 0; this.inUse && at < this.all.length; at++) this.all[at]!.started?.(attempt)
  }

  release(job: JobRecord): void {
    for (let at = 0; this.inUse && at < this.all.length; at++) this.all[at]!.release?.(job)
  }

  enter(job: JobRecord): boolean {
    this.inUse ||= hasLimitedOption(job)
    for (let at = 0; this.inUse && at < this.all.length; at++) if (this.all[at]!.enter?.(job) === false) return false
    return true
  }

  leave(job: JobRecord): void {
    for (let at = 0; this.inUse && at < this.all.length; at++) this.all[at]!.leave?.(job)
  }

  room(job: JobRecord | undefined): number {
    return this.all.reduce((least, limit) => Math.min(least, limit.room?.(job) ?? Infinity), Infinity)
  }

  due(): number {
    return this.all.reduce((sum, limit) => sum + (limit.due?.() ?? 0), 0)
  }

  close(): void {
    for (const limit of this.all) limit.close?.()
  }
}

/** Whether a job has any of the options that limits read. */
const hasLimitedOption = ({ key, spec }: JobRecord): boolean =>
  key !== undefined || spec.group !== undefined || spec.workerIds !== undefined
