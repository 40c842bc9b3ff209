import type { Attempt, JobGroup, JobRecord } from "../../model/job.ts"
import type { Tenant } from "../../model/tenant.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { Holder, LimitQueue, Quota } from "./limit.ts"

interface Permits {
  readonly size: number
  held: number
  waiting: WaitList | undefined
}

/** A way to sort jobs into sets that each have a bound. */
export interface JobSets<Of extends object> {
  /** The job's set, if it is in one that has a bound. */
  of(job: JobRecord): Of | undefined
  sizeOf(set: Of): number
}

export const groups: JobSets<JobGroup> = {
  of: ({ spec: { group } }) => (group?.size === undefined ? undefined : group),
  sizeOf: (group) => group.size!
}

export const tenants: JobSets<Tenant<JobRecord>> = {
  of: ({ extras }) => (extras?.tenant?.concurrency === Infinity ? undefined : extras?.tenant),
  sizeOf: (tenant) => tenant.concurrency
}

/** At most so many jobs of a group, or of a tenant, run at once. Jobs that share a slot count as one here too. */
export class ConcurrencyLimit<Of extends object> implements Quota, Holder {
  private readonly sets: JobSets<Of>
  private readonly queue: LimitQueue
  private readonly workers: { readonly slots: number }
  private readonly permits = new WeakMap<Of, Permits>()

  constructor(sets: JobSets<Of>, queue: LimitQueue, workers: { readonly slots: number }) {
    this.sets = sets
    this.queue = queue
    this.workers = workers
  }

  isNeededBy(job: JobRecord): boolean {
    return this.sets.of(job) !== undefined
  }

  room(job: JobRecord): number {
    const permits = this.permitsOf(job)
    // The pool's size bounds a set that is as large, however many of its jobs hold a permit.
    return permits === undefined || permits.size >= this.workers.slots ? Infinity : permits.size - permits.held
  }

  waitListOf(job: JobRecord): WaitList {
    return (this.permitsOf(job)!.waiting ??= this.queue.waitList("rank"))
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    const permits = this.permitsOf(job)
    if (permits === undefined || this.isInChain(job, lender, "lender")) return
    if (++permits.held >= permits.size && permits.size < this.workers.slots) permits.waiting?.close()
  }

  release(job: JobRecord, attempt: Attempt | undefined): void {
    const permits = this.permitsOf(job)
    if (permits === undefined) return
    if (this.isInChain(job, attempt?.lender, "lender") || this.isInChain(job, attempt?.borrower, "borrower")) return
    if (--permits.held < permits.size) permits.waiting?.open()
  }

  /** Whether a job of the same set is among those that share a slot, looking one way from `attempt`. */
  private isInChain(job: JobRecord, attempt: Attempt | undefined, way: "lender" | "borrower"): boolean {
    for (let other = attempt; other !== undefined; other = other[way]) {
      if (this.sets.of(other.job) === this.sets.of(job)) return true
    }
    return false
  }

  private permitsOf(job: JobRecord): Permits | undefined {
    const set = this.sets.of(job)
    if (set === undefined) return undefined
    let permits = this.permits.get(set)
    if (permits === undefined) {
      permits = { size: this.sets.sizeOf(set), held: 0, waiting: undefined }
      this.permits.set(set, permits)
    }
    return permits
  }
}
