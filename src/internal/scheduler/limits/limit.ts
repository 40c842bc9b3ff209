import type { Attempt, JobRecord } from "../../model/job.ts"
import type { JobQueue } from "../queue/jobQueue.ts"

/** The part of the queue that a limit may use. */
export type LimitQueue = Pick<JobQueue, "waitList" | "setAside" | "putBack">

export type Verdict =
  | "go"
  /** It may go, but only to the worker with this id. */
  | number
  /** It must wait, and so must every job behind it. The limit sees to it that a step comes when that may have changed. */
  | "wait"
  /** The limit has set it aside, or ended it. */
  | "skip"

/**
 * One reason that a job must wait. A limit knows of no other, and every method is called inside a step.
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

const having = <Method extends keyof Limit>(limits: ReadonlyArray<Limit>, method: Method) =>
  limits.filter((limit) => limit[method] !== undefined) as Array<Required<Pick<Limit, Method>>>

/** A pool's limits, as one. They are asked in order, and each only what it has a method for. */
export class Limits {
  private readonly all: ReadonlyArray<Limit>
  private readonly checking: Array<Required<Pick<Limit, "check">>>
  private readonly holding: ReadonlyArray<Limit>
  private readonly entering: ReadonlyArray<Limit>

  constructor(all: ReadonlyArray<Limit>) {
    this.all = all
    this.checking = having(all, "check")
    this.holding = having(all, "acquire")
    this.entering = having(all, "enter")
  }

  check(job: JobRecord, ahead: boolean): Verdict {
    let result: Verdict = "go"
    for (const limit of this.checking) {
      const verdict = limit.check(job, ahead)
      if (verdict === "go") continue
      if (typeof verdict === "string") return verdict
      result = verdict
    }
    return result
  }

  allowsBorrower(job: JobRecord): boolean {
    return this.all.every((limit) => limit.bindsBorrowers !== true || limit.check?.(job, false) !== "wait")
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    for (const limit of this.holding) limit.acquire?.(job, lender)
  }

  started(attempt: Attempt): void {
    for (const limit of this.holding) limit.started?.(attempt)
  }

  release(job: JobRecord): void {
    for (const limit of this.holding) limit.release?.(job)
  }

  enter(job: JobRecord): boolean {
    for (const limit of this.entering) if (limit.enter?.(job) === false) return false
    return true
  }

  leave(job: JobRecord): void {
    for (const limit of this.entering) limit.leave?.(job)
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
