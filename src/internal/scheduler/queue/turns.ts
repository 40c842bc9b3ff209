/**
 * Tenants take turns, by stride scheduling. Each priority has a time of its own, which is that of the last turn that
 * started. A tenant's next turn is one stride after that, and the heavier the tenant, the shorter its stride. So equal
 * tenants go round in a ring, which one that arrives joins at the back.
 *
 * A job takes its turn as it leaves the queue, and may give it back until it has a slot.
 */
import type * as Job from "../../api/job.ts"
import { type JobRecord, optionExtrasOf } from "../../model/job.ts"
import { isEarlier, type Lane, Turn } from "../../model/tenant.ts"

/** The stride of weight 1. Most weights divide it, so that their turns add up exactly. */
const STRIDE = 3_603_600

/** The tenants that have queued jobs at one priority. */
class Ring {
  readonly priority: number
  readonly lanes = new Map<Job.Key | undefined, RingLane>()
  time = 0
  /** Turns that have been taken, in all and as of the last that started. */
  taken = 0
  started = 0
  arrivals = 0

  constructor(priority: number) {
    this.priority = priority
  }
}

class RingLane implements Lane {
  readonly ring: Ring
  readonly stride: number
  next: Turn
  line: unknown = undefined
  jobs = 0
  /** The id of the youngest job that has taken a turn. */
  youngestTaker = 0

  constructor(ring: Ring, weight: number) {
    this.ring = ring
    this.stride = STRIDE / weight
    this.next = new Turn(ring.time + this.stride, ring.started, ++ring.arrivals)
  }
}

const laneOf = (job: JobRecord) => job.extras?.lane as RingLane | undefined

export class Turns {
  /** By priority. */
  private readonly rings = new Map<number, Ring>()

  /** Puts a job in its lane. True if it belongs before one that has taken its turn, as it may after a retry or a delay. */
  join(job: JobRecord): boolean {
    if (laneOf(job)?.ring.priority === job.priority) return false
    this.leave(job)
    const extras = optionExtrasOf(job)
    let ring = this.rings.get(job.priority)
    if (ring === undefined) this.rings.set(job.priority, (ring = new Ring(job.priority)))
    let lane = ring.lanes.get(extras.tenantName)
    if (lane === undefined) ring.lanes.set(extras.tenantName, (lane = new RingLane(ring, extras.tenant?.weight ?? 1)))
    lane.jobs++
    extras.lane = lane
    return job.id < lane.youngestTaker
  }

  take(job: JobRecord): void {
    const lane = laneOf(job)!
    const { next, ring } = lane
    job.extras!.turn = next
    next.taken = ++ring.taken
    lane.next = new Turn(Math.max(ring.time, next.time) + lane.stride, ring.taken, 0)
    lane.youngestTaker = Math.max(lane.youngestTaker, job.id)
  }

  giveBack(job: JobRecord): void {
    const lane = laneOf(job)
    if (lane === undefined) return
    const extras = optionExtrasOf(job)
    if (isEarlier(extras.turn, lane.next)) lane.next = extras.turn!
    extras.turn = undefined
  }

  /** Moves the time on to the turn of a job that has been given a slot. */
  spend(job: JobRecord): void {
    const ring = laneOf(job)?.ring
    if (ring === undefined) return
    const { taken, time } = job.extras!.turn!
    ring.time = Math.max(ring.time, time)
    ring.started = Math.max(ring.started, taken)
    this.leave(job)
  }

  /** A tenant that has nothing queued keeps no place, and so saves up no turns. */
  leave(job: JobRecord): void {
    const lane = laneOf(job)
    if (lane === undefined) return
    const extras = optionExtrasOf(job)
    const { lanes, priority } = lane.ring
    extras.lane = extras.turn = undefined
    if (--lane.jobs === 0) lanes.delete(extras.tenantName)
    if (lanes.size === 0) this.rings.delete(priority)
  }
}
