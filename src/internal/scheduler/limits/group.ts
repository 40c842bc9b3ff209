import type { Attempt, JobGroup, JobRecord } from "../../model/job.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { Limit, LimitQueue, Verdict } from "./limit.ts"

interface Permits {
  readonly size: number
  held: number
  readonly waiting: WaitList
}

/** Whether a job of the group is among those that share a slot, looking one way from `attempt`. */
const inChain = (group: JobGroup | undefined, attempt: Attempt | undefined, way: "lender" | "borrower"): boolean => {
  for (let other = attempt; other !== undefined; other = other[way]) if (other.job.spec.group === group) return true
  return false
}

/** At most `size` jobs of a group run at once. Jobs that share a slot count as one here too. */
export class GroupLimit implements Limit {
  private readonly queue: LimitQueue
  private readonly workers: { readonly slots: number }
  private readonly groups = new WeakMap<JobGroup, Permits>()

  constructor(queue: LimitQueue, workers: { readonly slots: number }) {
    this.queue = queue
    this.workers = workers
  }

  check(job: JobRecord): Verdict {
    const permits = this.permitsOf(job)
    // A group as large as the pool is bounded by the pool, so any number of its jobs may be fed ahead.
    if (permits === undefined || permits.held < permits.size || permits.size >= this.workers.slots) return "go"
    this.queue.setAside(job, permits.waiting)
    return "skip"
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    const permits = this.permitsOf(job)
    if (permits === undefined || inChain(job.spec.group, lender, "lender")) return
    if (++permits.held >= permits.size) permits.waiting.close()
  }

  release(job: JobRecord): void {
    const permits = this.permitsOf(job)
    if (permits === undefined) return
    const { attempt, spec } = job
    if (inChain(spec.group, attempt?.lender, "lender") || inChain(spec.group, attempt?.borrower, "borrower")) return
    if (--permits.held < permits.size) permits.waiting.open()
  }

  room(job: JobRecord | undefined): number {
    const permits = job && this.permitsOf(job)
    return permits === undefined ? Infinity : permits.size - permits.held
  }

  private permitsOf({ spec: { group } }: JobRecord): Permits | undefined {
    if (group?.size === undefined) return undefined
    let permits = this.groups.get(group)
    if (permits === undefined) {
      permits = { size: group.size, held: 0, waiting: this.queue.waitList("rank") }
      this.groups.set(group, permits)
    }
    return permits
  }
}
