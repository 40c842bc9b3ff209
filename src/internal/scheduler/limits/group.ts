import { RankedQueue } from "../queue/priorityQueue.ts"

/**
 * A limit that only some jobs are under: a group's size, or the one worker that a job is routed to.
 *
 * A job that reaches the front of the queue and finds its gate shut is parked there, so that it holds up
 * nobody. Whenever the gate may have room, its best parked job goes back to the queue to try again.
 */
export class Gate {
  readonly parked: RankedQueue = new RankedQueue()
  readonly limit: number
  running = 0

  constructor(limit: number) {
    this.limit = limit
  }

  get hasRoom(): boolean {
    return this.running < this.limit
  }
}
