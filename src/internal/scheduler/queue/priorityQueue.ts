import { type JobRecord, outranks } from "../../model/job.ts"
import { Heap } from "../../util/heap.ts"

/**
 * Jobs by rank.
 *
 * Jobs of one priority that arrive in order are linked into a run, and a heap holds only the head of each
 * run. With a few priorities every operation is therefore O(1), and at worst O(log n).
 */
export class PriorityQueue {
  size = 0
  private readonly heads = new Heap<JobRecord>(outranks)
  /** The end of the run that each priority is adding to. Priority 0, the usual one, skips the map. */
  private tails: Map<number, JobRecord> | undefined = undefined
  private plainTail: JobRecord | undefined = undefined

  get first(): JobRecord | undefined {
    return this.heads.first
  }

  add(job: JobRecord): void {
    this.size++
    const tail = this.tailOf(job.priority)
    if (tail !== undefined && outranks(tail, job)) {
      tail.next = job
      job.previous = tail
    } else {
      this.heads.add(job)
      if (tail !== undefined) return
    }
    this.setTail(job.priority, job)
  }

  remove(job: JobRecord): void {
    this.size--
    const { next, previous } = job
    job.previous = job.next = undefined
    if (next !== undefined) next.previous = previous
    else if (this.tailOf(job.priority) === job) this.setTail(job.priority, previous)

    if (previous !== undefined) previous.next = next
    else if (next === undefined) this.heads.remove(job)
    else this.heads.replace(job, next)
  }

  private tailOf(priority: number): JobRecord | undefined {
    return priority === 0 ? this.plainTail : this.tails?.get(priority)
  }

  private setTail(priority: number, tail: JobRecord | undefined): void {
    if (priority === 0) this.plainTail = tail
    else if (tail === undefined) this.tails?.delete(priority)
    else (this.tails ??= new Map()).set(priority, tail)
  }
}
