import type { JobRecord } from "../../model/job.ts"
import type { Heap } from "../../util/heap.ts"
import type { FairQueue } from "./fairQueue.ts"
import type { Fifo } from "./fifo.ts"

/** Where the queue keeps the lists that have jobs, each by the rank of its first. */
export interface ListHeaps {
  readonly open: Heap<WaitList>
  /** Absent where nobody asks. */
  closed: Heap<WaitList> | undefined
}

/**
 * Jobs that a limit has set aside, so that they hold up nobody else.
 *
 * While the list is open, its jobs compete for workers with the rest of the queue. A limit opens it whenever they
 * may be able to go, and closes it when it finds that they cannot. So opening it in vain does no harm.
 */
export class WaitList {
  isOpen = false
  /** The list's index in `heap`. */
  position = -1
  private heap: Heap<WaitList> | undefined = undefined
  private readonly heaps: ListHeaps
  readonly jobs: Fifo | FairQueue
  /** Whether the list is closed only because of its first job, and so opens when that job leaves. */
  private readonly followsFirst: boolean

  constructor(heaps: ListHeaps, jobs: Fifo | FairQueue, followsFirst: boolean) {
    this.followsFirst = followsFirst
    this.heaps = heaps
    this.jobs = jobs
  }

  get size(): number {
    return this.jobs.size
  }

  get first(): JobRecord | undefined {
    return this.jobs.first
  }

  add(job: JobRecord): void {
    job.list = this
    this.jobs.add(job)
    this.reorder()
  }

  remove(job: JobRecord): void {
    if (this.followsFirst && job === this.first) this.isOpen = true
    job.list = undefined
    this.jobs.remove(job)
    this.reorder()
  }

  open(): void {
    if (this.isOpen || this.size === 0) return
    this.isOpen = true
    this.reorder()
  }

  close(): void {
    if (!this.isOpen) return
    this.isOpen = false
    this.reorder()
  }

  /** To call when the rank of its first job has changed. */
  reorder(): void {
    const heap = this.size === 0 ? undefined : this.isOpen ? this.heaps.open : this.heaps.closed
    if (heap === this.heap) return heap?.replace(this, this)
    this.heap?.remove(this)
    this.heap = heap
    heap?.add(this)
  }
}
