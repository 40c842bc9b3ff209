import type { JobRecord } from "../model/job.ts"
import { Fifo } from "./queue/fifo.ts"

/** What a tenant's bound needs to know of the pool. */
export interface FreeSlots {
  /** The slots that could take a job now. */
  count(): number
  /** Whether one of them is left over, once the jobs that are due have taken theirs. */
  hasFreeSlot(): boolean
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
    if ((this.queued.delete(job) || this.passing.delete(job)) && this.waiting.size > 0) this.all.mayHaveRoom(this)
  }

  wait(job: JobRecord): void {
    job.list = this
    this.waiting.add(job)
    this.all.full.add(this)
    this.all.mayHaveRoom(this)
  }

  admitFirst(): JobRecord {
    const job = this.waiting.first!
    this.remove(job)
    this.add(job)
    return job
  }

  /** Ends a job's wait for room. */
  remove(job: JobRecord): void {
    job.list = undefined
    this.waiting.remove(job)
    if (this.waiting.size > 0) return this.all.mayHaveRoom(this)
    this.all.forget(this)
  }

  reorder(): void {}
}

/** The bounds of all tenants. Each has its own waiting submitters, so a full one holds up no other. */
export class TenantQueues {
  readonly free: FreeSlots
  /** Those that have waiting submitters. */
  readonly full: Set<TenantQueue> = new Set()
  /** Those of them that may have room. */
  private readonly changed = new Set<TenantQueue>()
  /** Those of them whose capacity is 0, and which have room whenever their next job could start. */
  private readonly queueless = new Set<TenantQueue>()

  constructor(free: FreeSlots) {
    this.free = free
  }

  /** The bound that a job counts against, if its tenant has a `capacity`. */
  of(job: JobRecord): TenantQueue | undefined {
    const tenant = job.extras?.tenant
    if (tenant === undefined || tenant.capacity === Infinity) return undefined
    return (tenant.queued ??= new TenantQueue(tenant.capacity, this)) as TenantQueue
  }

  mayHaveRoom(queue: TenantQueue): void {
    ;(queue.capacity === 0 ? this.queueless : this.changed).add(queue)
  }

  /** Called when a tenant has no more waiting submitters. */
  forget(queue: TenantQueue): void {
    for (const queues of [this.full, this.changed, this.queueless]) queues.delete(queue)
  }

  /** Takes out a waiting job that its tenant now has room for, and keeps that room for it. */
  next(): JobRecord | undefined {
    for (const queue of this.changed) {
      this.changed.delete(queue)
      if (!queue.isFull) return queue.admitFirst()
    }
    if (this.queueless.size === 0 || !this.free.hasFreeSlot()) return undefined
    for (const queue of this.queueless) {
      if (!queue.hasRoomFor(queue.waiting.first!)) continue
      // The tenant goes to the back, so that these tenants take turns too.
      this.queueless.delete(queue)
      return queue.admitFirst()
    }
    return undefined
  }
}
