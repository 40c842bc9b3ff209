import type * as Job from "../api/job.ts"
import type { JobRecord } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import { to } from "../model/state.ts"
import type { Dispatcher } from "./dispatcher.ts"
import { Fifo } from "./queue/fifo.ts"
import type { JobRegistry } from "./registry.ts"
import { TenantQueues } from "./tenantQueues.ts"

/** How far down the waiting submitters to look for one whose job an idle worker could take. */
const LOOK_AHEAD = 256

export interface AdmissionParts {
  readonly settings: Pick<Settings, "capacity" | "whenFull">
  readonly registry: Pick<JobRegistry, "counts" | "oldest">
  readonly workers: { readonly room: number }
  readonly dispatcher: Pick<Dispatcher, "due" | "room" | "roomFor">
}

/** What becomes of a job that finds a queue full. */
export interface Full {
  readonly whenFull: Settings["whenFull"]
  readonly capacity: number
  /** Whether the full queue is the tenant's, and not the pool's. */
  readonly isTenants: boolean
}

/** The bounds on the queue: says who gets in, who waits for room and who is turned away. The scheduler acts on it. */
export class Admission {
  /** How many submitters wait for room. */
  waiters = 0
  private readonly parts: AdmissionParts
  /** The jobs that their tenants have room for, and the pool has not. */
  private readonly waiting = new Fifo()
  private readonly tenants: TenantQueues

  constructor(parts: AdmissionParts) {
    this.parts = parts
    const hasFreeSlot = () => this.freeSlots() > parts.dispatcher.due
    this.tenants = new TenantQueues({
      count: () => this.freeSlots(),
      hasFreeSlot,
      hasOneFor: (job, others) => {
        const room = hasFreeSlot() ? parts.dispatcher.roomFor(job) : 0
        // Those that have left the queue hold their permits already.
        return room > others.size || room > Array.from(others).filter(({ state }) => state === "ready").length
      }
    })
  }

  /** Nothing if the job may be accepted. */
  decide(job: JobRecord): Full | undefined {
    const { registry, settings } = this.parts
    const whenFull = job.owner?.waitsForRoom === true ? "wait" : settings.whenFull
    const tenant = this.tenants.of(job)
    if (tenant !== undefined && ((whenFull === "wait" && tenant.waiting.size > 0) || !tenant.hasRoomFor(job))) {
      return { whenFull, capacity: tenant.capacity, isTenants: true }
    }
    const { capacity } = settings
    if (capacity === Infinity) return undefined
    // If a free worker could take one that waits all the same, `next` says so before the step is over.
    const fits =
      whenFull === "wait" ? registry.counts.queued < capacity && this.waiting.size === 0 : this.hasRoomFor(job)
    return fits ? undefined : { whenFull, capacity, isTenants: false }
  }

  /** Call it just before a job is accepted. */
  accept(job: JobRecord): void {
    this.tenants.of(job)?.accept(job)
  }

  wait(job: JobRecord, { isTenants }: Full): void {
    this.waiters++
    job.move(to.waitingForRoom)
    if (isTenants) return this.tenants.of(job)!.wait(job)
    this.tenants.of(job)?.add(job)
    this.waiting.add(job)
  }

  stopWaiting(job: JobRecord): void {
    this.waiters--
    ;(job.list ?? this.waiting).remove(job)
  }

  /** Every job that waits for room, as of now. */
  allWaiting(): Array<JobRecord> {
    return [this.waiting, ...Array.from(this.tenants.full, ({ waiting }) => waiting)].flatMap((jobs) => jobs.toArray())
  }

  /** The job that `"dropOldest"` gives up for this one, which is about to be accepted. It may be that very one. */
  victim(newcomer: JobRecord, { isTenants }: Full): JobRecord {
    if (isTenants) return this.tenants.of(newcomer)!.oldest ?? newcomer
    const { dispatcher, registry } = this.parts
    // The jobs that free workers are about to take are not the ones that fill the queue.
    let passing = Math.min(this.freeSlots(), dispatcher.due)
    for (let job = registry.oldest; job !== undefined; job = job.newer) {
      const { state } = job
      if (state === "blocked") return job
      if ((state === "ready" || state === "fed") && passing-- <= 0) return job
    }
    return newcomer
  }

  /** The first waiting job that there is now room for. */
  next(): JobRecord | undefined {
    for (;;) {
      const job = this.nextInPool()
      const ofTenant = job === undefined ? this.tenants.next() : undefined
      if (ofTenant === undefined) return job
      this.waiting.add(ofTenant)
    }
  }

  private nextInPool(): JobRecord | undefined {
    const passedKeys: Array<Job.Key | undefined> = []
    let job = this.waiting.first
    for (let seen = 0; job !== undefined && seen < LOOK_AHEAD; seen++, job = job.next) {
      if (this.hasRoomFor(job) && !passedKeys.includes(job.key)) return job
      if (this.freeSlots() <= this.parts.dispatcher.due) break
      if (job.key !== undefined) passedKeys.push(job.key)
    }
    return undefined
  }

  /** A job that a free worker is about to take needs no room in the queue, even if that worker is still starting. */
  private hasRoomFor(job: JobRecord): boolean {
    const { dispatcher, registry, settings } = this.parts
    if (registry.counts.queued < settings.capacity) return true
    const free = this.freeSlots()
    const reserved = free === 0 ? 0 : Math.min(free, dispatcher.due)
    return registry.counts.queued - reserved < settings.capacity || (reserved < free && dispatcher.roomFor(job) > 0)
  }

  private freeSlots(): number {
    const { dispatcher, workers } = this.parts
    return workers.room <= 0 ? 0 : Math.min(workers.room, dispatcher.room)
  }
}
