import type { Attempt, JobRecord } from "../../model/job.ts"
import type { Timers } from "../../util/clock.ts"
import type { JobQueue } from "../queue/jobQueue.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { Gate, Holder, Limit, Lock, Quota } from "./limit.ts"
import { Wakeups } from "./wakeups.ts"

/** `"wait"` holds up every job behind this one too. `"skip"` holds up none. */
export type Verdict = "go" | "wait" | "skip"

export interface LimitsParts {
  readonly timers: Timers
  readonly queue: Pick<JobQueue, "front" | "setAside">
  /** The limits that a job may bring into use, in the order in which they are asked. */
  readonly onDemand: ReadonlyArray<Limit>
  /** The jobs that hold permits, each with its attempt if that has begun. */
  holding(): Iterable<readonly [JobRecord, Attempt | undefined]>
}

const isLock = (limit: Limit): limit is Lock => "keeps" in limit
const isQuota = (limit: Limit): limit is Quota => "waitListOf" in limit
const isGate = (limit: Limit): limit is Gate => !isLock(limit) && !isQuota(limit)
const isHolder = (limit: Limit): limit is Limit & Holder => "acquire" in limit

/** A pool's limits, as one. Those that are not in use cost a job nothing. */
export class Limits {
  /** Some limit in use must hear of each start as it happens. */
  followsStarts = false
  /** Called when a limit has come into use or has been changed. */
  onChange: () => void = () => {}
  private readonly parts: LimitsParts
  private readonly wakeups: Wakeups
  private dormant: ReadonlyArray<Limit>
  private used: ReadonlyArray<Limit> = []
  private locks: ReadonlyArray<Lock> = []
  private quotas: ReadonlyArray<Quota> = []
  private gates: ReadonlyArray<Gate> = []
  private holders: ReadonlyArray<Limit & Holder> = []

  constructor(parts: LimitsParts) {
    this.parts = parts
    this.wakeups = new Wakeups(parts.timers)
    this.dormant = parts.onDemand
  }

  /** Puts a limit in force, as it is now. */
  use(limit: Limit): void {
    if (!this.used.includes(limit)) this.add(limit)
    this.onChange()
  }

  /** Brings into use the limits that a submitted job needs. */
  useFor(job: JobRecord): void {
    if (job.key === undefined && job.extras === undefined && job.spec.group === undefined) return
    for (let at = 0, all = this.dormant; at < all.length; at++) if (all[at]!.isNeededBy!(job)) this.use(all[at]!)
  }

  /** Throws `InvalidOption` for a job that could never go. */
  validate(job: JobRecord): void {
    for (const limit of this.used) limit.validate?.(job)
  }

  /** Whether a lock has taken a job that was to join the queue. */
  keeps(job: JobRecord): boolean {
    for (let at = 0, all = this.locks; at < all.length; at++) if (all[at]!.keeps(job)) return true
    return false
  }

  /** The wait list that a job belongs in from the start, if there is one. */
  listFor(job: JobRecord): WaitList | undefined {
    for (let at = 0, all = this.quotas; at < all.length; at++) {
      if (all[at]!.holdsUp?.(job)) return all[at]!.waitListOf(job)
    }
    return undefined
  }

  /** May the job at the front of the queue go? Quotas come first, so that a job that they hold back holds up no gate. */
  check(job: JobRecord): Verdict {
    for (let at = 0, all = this.quotas; at < all.length; at++) {
      const quota = all[at]!
      if (quota.room(job) > 0) continue
      const list = quota.waitListOf(job)
      this.parts.queue.setAside(job, list)
      this.wakeups.add(quota.opensAt?.(job), list)
      return "skip"
    }
    for (let at = 0, all = this.gates; at < all.length; at++) if (this.ask(all[at]!, job) <= 0) return "wait"
    return "go"
  }

  /** As `check`, for a job anywhere in the queue that could borrow a slot. It stays where it is. */
  checkBorrower(job: JobRecord): Verdict {
    const refusing = this.used.find((limit) => limit.bindsBorrowers === true && this.ask(limit, job) <= 0)
    return refusing === undefined ? "go" : isGate(refusing) ? "wait" : "skip"
  }

  /** Whether every gate would give its permit again to a job that holds it and has yet to start. */
  confirms(job: JobRecord): boolean {
    return this.gates.every((gate) => {
      if (!isHolder(gate)) return gate.room(job) > 0
      gate.release(job, undefined)
      const hasRoom = gate.room(job) > 0
      gate.acquire(job, undefined)
      return hasRoom
    })
  }

  /** Whether the job would hold something that another could be waiting for. */
  needsPermit(job: JobRecord): boolean {
    return this.holders.some((holder) => holder.room(job) !== Infinity)
  }

  /** How many new jobs like this one could go now. If none, a step comes when that may have changed. */
  roomFor(job: JobRecord): number {
    return this.used.reduce((least, limit) => Math.min(least, this.ask(limit, job)), Infinity)
  }

  /** As `roomFor`, for the jobs that are next, whichever they are. */
  room(): number {
    if (this.gates.length === 0) return Infinity
    const job = this.parts.queue.front()
    return this.gates.reduce((least, gate) => Math.min(least, this.ask(gate, job!)), Infinity)
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    for (let at = 0, all = this.holders; at < all.length; at++) all[at]!.acquire(job, lender)
  }

  started(attempt: Attempt): void {
    if (this.followsStarts) for (let at = 0, all = this.holders; at < all.length; at++) all[at]!.started?.(attempt)
  }

  release(job: JobRecord, attempt: Attempt | undefined): void {
    for (let at = 0, all = this.holders; at < all.length; at++) all[at]!.release(job, attempt)
  }

  leave(job: JobRecord): void {
    for (let at = 0, all = this.locks; at < all.length; at++) all[at]!.leave?.(job)
  }

  /** Called when the pool has no jobs, so that no timer keeps its process alive. */
  rest(): void {
    this.wakeups.clear()
  }

  private ask(limit: Limit, job: JobRecord): number {
    const room = limit.room(job)
    if (room > 0) return room
    this.wakeups.add(limit.opensAt?.(job), undefined)
    return 0
  }

  private add(limit: Limit): void {
    const { holding, onDemand } = this.parts
    this.dormant = this.dormant.filter((other) => other !== limit)
    this.used = [...this.used, limit].sort((a, b) => onDemand.indexOf(a) - onDemand.indexOf(b))
    this.locks = this.used.filter(isLock)
    this.quotas = this.used.filter(isQuota)
    this.gates = this.used.filter(isGate)
    this.holders = this.used.filter(isHolder)
    if (!isHolder(limit)) return
    this.followsStarts ||= limit.started !== undefined
    for (const [job, attempt] of holding()) {
      limit.acquire(job, undefined)
      if (attempt !== undefined) limit.started?.(attempt)
    }
  }
}
