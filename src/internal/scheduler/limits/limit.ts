import type { Attempt, JobRecord } from "../../model/job.ts"
import type { JobQueue } from "../queue/jobQueue.ts"

/** The part of the queue that a limit may use. */
export type LimitQueue = Pick<JobQueue, "first" | "waitList" | "setAside" | "putBack" | "setTurn" | "setLane">

export type Verdict =
  | "go"
  /** It may go, but only to the worker with this id. */
  | number
  /** It must wait, and so must every job behind it. The limit sees to it that a step comes when that may change. */
  | "wait"
  /** The limit has set it aside, or ended it. */
  | "skip"

/**
 * One reason that a job must wait. A limit knows of no other, and only `arrive` may throw. Its methods are listed in the
 * order in which a job meets them.
 *
 * A job gets its permits when it is given to a worker or fed ahead, and holds them until the attempt has stopped or
 * the job is taken back. So no limit needs a slow path of its own.
 */
export interface Limit {
  /** Whether the job asks for this limit. Until one does, or the pool says `use`, the limit is asked nothing else. */
  isNeededBy?(job: JobRecord): boolean
  /** It has just come into use, perhaps with jobs under way. */
  begin?(): void

  /** The job has been submitted. If this throws, the job dies of that. */
  arrive?(job: JobRecord): void
  /** It has been accepted. False if the limit has put it in a wait list. */
  enter?(job: JobRecord): boolean
  /** It is about to join the main queue, for the first time or again. False if the limit keeps it. */
  enqueue?(job: JobRecord): boolean
  /** It has come to the front. True if the limit has changed its rank, so that another may be there now. */
  rank?(job: JobRecord): boolean
  /** May the job at the front of the queue go: to a free slot or, with `ahead`, to the next that becomes free? */
  check?(job: JobRecord, ahead: boolean): Verdict
  /** Another limit has it wait. True if this one would have too, and has set it aside so that it holds up nobody. */
  setsAside?(job: JobRecord): boolean
  /** As `check`, for a job anywhere in the queue that could borrow a slot. Without this, such a job passes the limit. */
  checkBorrower?(job: JobRecord): Verdict
  /** It goes. With a `lender`, it runs in the slot of the job that waits for it. If it is fed ahead, its state says so. */
  acquire?(job: JobRecord, lender: Attempt | undefined): void
  /** It goes by `startedAt`, which must then be exact. */
  readonly readsStartTime?: boolean
  started?(attempt: Attempt, wasFed: boolean): void
  /** Undoes `acquire`, whether or not the job started. */
  release?(job: JobRecord): void
  /** It is settling, or has been turned away. */
  leave?(job: JobRecord): void

  /** For a bounded queue: how many new jobs like this one could start now or, without one, how many of any kind. */
  room?(job: JobRecord | undefined): number
  /** For a bounded queue: how many jobs in its closed lists wait only for a worker to start. */
  due?(): number

  /** The pool has no jobs, so no timer of this limit's should keep the process alive. */
  rest?(): void
  /** The pool has no jobs left, and is closing. */
  close?(): void
}

type With<Method extends keyof Limit> = Limit & Required<Pick<Limit, Method>>

/** For each method that is called often, the limits that have it. */
const byMethod = (limits: ReadonlyArray<Limit>) => {
  const having = <Method extends keyof Limit>(method: Method) =>
    limits.filter((limit): limit is With<Method> => limit[method] !== undefined)
  return {
    arrive: having("arrive"),
    enter: having("enter"),
    enqueue: having("enqueue"),
    rank: having("rank"),
    check: having("check"),
    acquire: having("acquire"),
    started: having("started"),
    release: having("release"),
    leave: having("leave"),
    rest: having("rest")
  }
}

/** A pool's limits, as one. Those in use are asked in order, and the others cost a job nothing. */
export class Limits {
  /** Some limit in use does. */
  readsStartTime = false
  private all: ReadonlyArray<Limit> = []
  private used: ReadonlyArray<Limit> = []
  private dormant: ReadonlyArray<Limit> = []
  private having = byMethod([])

  /** Some limit in use must hear of each start as it happens. */
  get followsStarts(): boolean {
    return this.having.started.length > 0
  }

  /** Call it once, before anything else. */
  setAll(all: ReadonlyArray<Limit>): void {
    this.all = all
    this.dormant = all.filter((limit) => limit.isNeededBy !== undefined)
  }

  use(limit: Limit): void {
    if (this.used.includes(limit)) return
    this.readsStartTime ||= limit.readsStartTime === true
    this.used = this.all.filter((each) => each === limit || this.used.includes(each))
    this.dormant = this.dormant.filter((each) => each !== limit)
    this.having = byMethod(this.used)
    limit.begin?.()
  }

  /** Brings into use the limits that the job asks for. */
  useFor(job: JobRecord): void {
    if (!hasOptions(job)) return
    for (let at = 0, all = this.dormant; at < all.length; at++) if (all[at]!.isNeededBy!(job)) this.use(all[at]!)
  }

  arrive(job: JobRecord): void {
    for (let at = 0, all = this.having.arrive; at < all.length; at++) all[at]!.arrive(job)
  }

  enter(job: JobRecord): boolean {
    for (let at = 0, all = this.having.enter; at < all.length; at++) if (!all[at]!.enter(job)) return false
    return true
  }

  enqueue(job: JobRecord): boolean {
    for (let at = 0, all = this.having.enqueue; at < all.length; at++) if (!all[at]!.enqueue(job)) return false
    return true
  }

  rank(job: JobRecord): boolean {
    for (let at = 0, all = this.having.rank; at < all.length; at++) if (all[at]!.rank(job)) return true
    return false
  }

  check(job: JobRecord, ahead: boolean): Verdict {
    let result: Verdict = "go"
    for (let at = 0, all = this.having.check; at < all.length; at++) {
      const verdict = all[at]!.check(job, ahead)
      if (typeof verdict === "number") result = verdict
      else if (verdict !== "go") return verdict === "wait" && this.setsAside(job) ? "skip" : verdict
    }
    return result
  }

  private setsAside(job: JobRecord): boolean {
    return this.used.some((limit) => limit.setsAside?.(job))
  }

  checkBorrower(job: JobRecord): Verdict {
    for (const limit of this.used) {
      const verdict = limit.checkBorrower?.(job) ?? "go"
      if (verdict !== "go") return verdict
    }
    return "go"
  }

  /** Whether the job would hold something that another could be waiting for. */
  needsPermit(job: JobRecord): boolean {
    return this.having.acquire.some((limit) => limit.room?.(job) !== Infinity)
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    for (let at = 0, all = this.having.acquire; at < all.length; at++) all[at]!.acquire(job, lender)
  }

  started(attempt: Attempt, wasFed: boolean): void {
    for (let at = 0, all = this.having.started; at < all.length; at++) all[at]!.started(attempt, wasFed)
  }

  release(job: JobRecord): void {
    for (let at = 0, all = this.having.release; at < all.length; at++) all[at]!.release(job)
  }

  leave(job: JobRecord): void {
    for (let at = 0, all = this.having.leave; at < all.length; at++) all[at]!.leave(job)
  }

  room(job: JobRecord | undefined): number {
    return this.used.reduce((least, limit) => Math.min(least, limit.room?.(job) ?? Infinity), Infinity)
  }

  due(): number {
    return this.used.reduce((sum, limit) => sum + (limit.due?.() ?? 0), 0)
  }

  rest(): void {
    for (let at = 0, all = this.having.rest; at < all.length; at++) all[at]!.rest()
  }

  close(): void {
    for (const limit of this.used) limit.close?.()
  }
}

/** Whether a job has anything that a limit could read. */
const hasOptions = ({ extras, key, spec }: JobRecord): boolean =>
  key !== undefined || extras !== undefined || spec.group !== undefined || spec.workerIds !== undefined
