import type { JobRecord } from "../model/job.ts"
import { Fifo } from "./queue/fifo.ts"

/** What a tenant's bound needs to know of the pool. */
export interface FreeSlots {
  /** The slots that could take a job now. */
  count(): number
  /** Whether one of them is left for this job, once `others` of its tenant have taken theirs. */
  hasOneFor(job: JobRecord, others: ReadonlySet<JobRecord>): boolean
}

/** The bound on one tenant's queued jobs. */
export class TenantQueue {
  readonly capacity: number
  /** The jobs whose submitters wait for room. */
  readonly waiting: Fifo = new Fifo()
  private readonly all: TenantQueues
  /** In the order in which they were queued. It has those that now wait for room in the pool's queue too. */
  private readonly queued = new Set<JobRecord>()
  /** Those that a free worker is about to take, which need no room. */
  private readonly passing = new Set<JobRecord>()

  constructor(capacity: number, all: TenantQueues) {
    this.capacity = capacity
    this.all = all
  }

  /** The accepted job that has been queued for longest. */
  get oldest(): JobRecord | undefined {
    for (const job of this.queued) if (job.state !== "waitingForRoom") return job
    return undefined
  }

  get isFull(): boolean {
    const { passing, queued } = this
    const overtaken = passing.size === 0 ? 0 : Math.max(0, passing.size - this.all.free.count())
    return queued.size + overtaken >= this.capacity
  }

  hasRoomFor(job: JobRecord): boolean {
    return !this.isFull || this.all.free.hasOneFor(job, this.passing)
  }

  /** Call it just before the job is accepted. */
  accept(job: JobRecord): void {
    this.delete(job)
    if (this.all.free.hasOneFor(job, this.passing)) this.passing.add(job)
    else this.queued.add(job)
  }

  add(job: JobRecord): void {
    this.queued.add(job)
  }

  delete(job: JobRecord): void {
    if ((this.queued.delete(job) || this.passing.delete(job)) && this.waiting.size > 0) this.all.changed.add(this)
  }

  wait(job: JobRecord): void {
    job.list = this
    this.waiting.add(job)
    this.all.full.add(this)
    this.all.changed.add(this)
  }

  /** Ends a job's wait for room. */
  remove(job: JobRecord): void {
    job.list = undefined
    this.waiting.remove(job)
    if (this.waiting.size > 0) return void this.all.changed.add(this)
    this.all.full.delete(this)
    this.all.changed.delete(this)
  }

  reorder(): void {}
}

/** The bounds of all tenants. Each has its own waiting submitters, so a full one holds up no other. */
export class TenantQueues {
  readonly free: FreeSlots
  /** Those that have waiting submitters. */
  readonly full: Set<TenantQueue> = new Set()
  /** Those of them that may have room. With a capacity of 0, that is whenever a slot is free. */
  readonly changed: Set<TenantQueue> = new Set()

  constructor(free: FreeSlots) {
    this.free = free
  }

  /** The bound that a job counts against, if its tenant has a `capacity`. */
  of(job: JobRecord): TenantQueue | undefined {
    const tenant = job.extras?.tenant
    if (tenant === undefined || tenant.capacity === Infinity) return undefined
    return (tenant.queued ??= new TenantQueue(tenant.capacity, this)) as TenantQueue
  }

  /** Takes out a waiting job that its tenant now has room for, and keeps that room for it. */
  next(): JobRecord | undefined {
    for (const queue of this.changed) {
      const job = queue.waiting.first!
      if (queue.capacity === 0 ? queue.hasRoomFor(job) : !queue.isFull) {
        // It goes to the back, so that tenants that wait for a free slot take turns.
        this.changed.delete(queue)
        queue.remove(job)
        queue.add(job)
        return job
      }
      if (queue.capacity > 0) this.changed.delete(queue)
    }
    return undefined
  }
}
