import type { JobRecord } from "../../model/job.ts"
import type { Lane, Turn } from "../../model/tenant.ts"
import { PriorityQueue } from "./priorityQueue.ts"

/** One lane's jobs in one queue. */
interface Line {
  readonly queue: FairQueue
  first: JobRecord
  rest: PriorityQueue | undefined
}

/**
 * Jobs by rank, where only the oldest job of each lane competes. So a tenant's new turn moves one job, however many it
 * has queued.
 */
export class FairQueue {
  size = 0
  /** The oldest job of each lane, and every job that has no lane. */
  private readonly front = new PriorityQueue()
  /** The lines that their lanes have no room for. Most lanes have jobs in one queue only, and need no lookup. */
  private lines: Map<Lane, Line> | undefined = undefined

  get first(): JobRecord | undefined {
    return this.front.first
  }

  add(job: JobRecord): void {
    const lane = job.extras?.lane
    this.size++
    if (lane === undefined) this.front.add(job)
    else this.addToLine(job, lane)
  }

  remove(job: JobRecord): void {
    const lane = job.extras?.lane
    this.size--
    if (lane === undefined) this.front.remove(job)
    else this.removeFromLine(job, lane)
  }

  /** The job must be the oldest of its lane. */
  setTurn(job: JobRecord, turn: Turn): void {
    this.front.remove(job)
    job.extras!.turn = turn
    this.front.add(job)
  }

  private lineOf(lane: Lane): Line | undefined {
    const line = lane.line as Line | undefined
    return line?.queue === this ? line : this.lines?.get(lane)
  }

  private addToLine(job: JobRecord, lane: Lane): void {
    const line = this.lineOf(lane)
    if (line === undefined) {
      const begun: Line = { queue: this, first: job, rest: undefined }
      if (lane.line === undefined) lane.line = begun
      else (this.lines ??= new Map()).set(lane, begun)
      job.extras!.turn = lane.next
      return this.front.add(job)
    }
    const younger = job.id < line.first.id ? line.first : job
    if (younger !== job) {
      this.front.remove(younger)
      this.front.add((line.first = job))
    }
    younger.extras!.turn = undefined
    ;(line.rest ??= new PriorityQueue()).add(younger)
  }

  private removeFromLine(job: JobRecord, lane: Lane): void {
    const line = this.lineOf(lane)!
    if (line.first !== job) return line.rest!.remove(job)
    const next = line.rest?.first
    this.front.remove(job)
    if (next !== undefined) {
      line.rest!.remove(next)
      this.front.add((line.first = next))
    } else if (lane.line === line) {
      lane.line = undefined
    } else {
      this.lines!.delete(lane)
    }
  }
}
