/**
 * Tenants take turns, by stride scheduling. Each priority has a time of its own, which is that of the last turn that
 * started. A tenant's next turn is one stride after that, and the heavier the tenant, the shorter its stride. So equal
 * tenants go round in a ring, which one that arrives joins at the back.
 *
 * A job that is fed ahead takes its turn early, and gives it back if it is recalled.
 */
import type * as Job from "../../api/job.ts"
import { type Attempt, type JobRecord, optionExtrasOf } from "../../model/job.ts"
import { isEarlier, type Lane, Turn } from "../../model/tenant.ts"
import type { Limit, LimitQueue } from "./limit.ts"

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

export interface TurnParts {
  readonly queue: Pick<LimitQueue, "setTurn" | "setLane">
  /** Every unsettled job. */
  jobs(): Iterable<JobRecord>
  /** Takes back all that is in the feed. */
  recall(): void
}

export class TurnLimit implements Limit {
  private readonly parts: TurnParts
  /** By priority. */
  private readonly rings = new Map<number, Ring>()

  constructor(parts: TurnParts) {
    this.parts = parts
  }

  isNeededBy(job: JobRecord): boolean {
    return job.extras?.tenantName !== undefined
  }

  /** The jobs that came before the first tenant are one tenant too. */
  begin(): void {
    const { jobs, queue, recall } = this.parts
    recall()
    for (const job of jobs()) {
      if (job.state === "ready" && laneOf(job) === undefined) queue.setLane(job, this.join(job))
    }
  }

  enqueue(job: JobRecord): boolean {
    if (laneOf(job)?.ring.priority === job.priority) return true
    this.leave(job)
    const lane = (optionExtrasOf(job).lane = this.join(job))
    // It is back from a retry or a delay, and younger jobs of its tenant may be in the feed.
    if (job.id < lane.youngestTaker) this.parts.recall()
    return true
  }

  rank(job: JobRecord): boolean {
    const { lane, turn } = job.extras!
    if (turn === lane!.next) return false
    this.parts.queue.setTurn(job, lane!.next)
    return true
  }

  acquire(job: JobRecord): void {
    const lane = laneOf(job)!
    const { next, ring } = lane
    job.extras!.turn = next
    next.taken = ++ring.taken
    lane.next = new Turn(Math.max(ring.time, next.time) + lane.stride, ring.taken, 0)
    lane.youngestTaker = Math.max(lane.youngestTaker, job.id)
    // Its worker reports the start later, and the order of turns must not depend on when.
    if (job.state !== "fed") this.startTurn(job)
  }

  started({ job }: Attempt): void {
    this.startTurn(job)
  }

  release(job: JobRecord): void {
    const lane = laneOf(job)
    if (lane === undefined) return
    const extras = optionExtrasOf(job)
    if (isEarlier(extras.turn, lane.next)) lane.next = extras.turn!
    extras.turn = undefined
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

  private startTurn(job: JobRecord): void {
    const ring = laneOf(job)?.ring
    if (ring === undefined) return
    const { taken, time } = job.extras!.turn!
    ring.time = Math.max(ring.time, time)
    ring.started = Math.max(ring.started, taken)
    this.leave(job)
  }

  private join(job: JobRecord): RingLane {
    const extras = optionExtrasOf(job)
    let ring = this.rings.get(job.priority)
    if (ring === undefined) this.rings.set(job.priority, (ring = new Ring(job.priority)))
    let lane = ring.lanes.get(extras.tenantName)
    if (lane === undefined) ring.lanes.set(extras.tenantName, (lane = new RingLane(ring, extras.tenant?.weight ?? 1)))
    lane.jobs++
    return lane
  }
}
