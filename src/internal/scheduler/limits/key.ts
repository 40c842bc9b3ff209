import type * as Job from "../../api/job.ts"
import { Line } from "../queue/fifo.ts"
import type { Ticket } from "../../model/job.ts"

/** The jobs of one key. */
export class Lane extends Line {
  /**
   * The job whose turn it is, from when it may start until it settles. There are more only while a holder
   * waits for a job with its own key, which is then the last.
   */
  readonly holders: Array<Ticket>

  constructor(holder: Ticket) {
    super()
    this.holders = [holder]
  }

  /** Gives the key to a job that was waiting for it. */
  grant(ticket: Ticket): Ticket {
    this.remove(ticket)
    this.holders.push(ticket)
    return ticket
  }
}

/** Lets jobs with one key through one at a time. A key with no unsettled job takes no memory. */
export class Keys {
  private readonly lanes = new Map<Job.Key, Lane>()

  laneOf(ticket: Ticket): Lane | undefined {
    return ticket.key === undefined ? undefined : this.lanes.get(ticket.key)
  }

  /** Whether the job has the key now. If not, it waits in the key's lane. */
  acquire(ticket: Ticket, key: Job.Key): boolean {
    const lane = this.lanes.get(key)
    if (lane === undefined) this.lanes.set(key, new Lane(ticket))
    else lane.add(ticket)
    return lane === undefined
  }

  /** Takes the key from a job that is settling, if it has it. Returns the job whose turn it now is. */
  release(ticket: Ticket, key: Job.Key): Ticket | undefined {
    const lane = this.lanes.get(key)
    const at = lane?.holders.lastIndexOf(ticket) ?? -1
    if (lane === undefined || at < 0) return undefined
    if (at === lane.holders.length - 1) lane.holders.pop()
    else lane.holders.splice(at, 1)
    if (lane.holders.length > 0) return undefined
    if (lane.first !== undefined) return lane.grant(lane.first)
    this.lanes.delete(key)
    return undefined
  }
}
