import type { Attempt, JobRecord } from "../../model/job.ts"
import type { Rate } from "../../model/settings.ts"
import { ROUNDING, type Timers } from "../../util/clock.ts"
import { checkCost, howManyFit, Total } from "./costs.ts"
import type { Gate, Holder } from "./limit.ts"
import type { StartLog } from "./startLog.ts"

/** The jobs that start in any window of `per` milliseconds cost `limit` at most. */
export class RateLimit implements Gate, Holder {
  readonly bindsBorrowers = true
  private readonly clock: Pick<Timers, "now">
  private readonly starts: StartLog
  private rate: Rate | undefined = undefined
  /** The holders that may start at any moment, and so count in every window until they have. */
  private readonly unstarted = new Total()

  /** The caller adds each start to `starts`, even while there is no limit, as starts count against one that is set later. */
  constructor(clock: Pick<Timers, "now">, starts: StartLog) {
    this.clock = clock
    this.starts = starts
  }

  set(rate: Rate | undefined): void {
    this.rate = rate
    this.starts.setWindow(rate?.per ?? 0)
  }

  validate(job: JobRecord): void {
    checkCost(job, "limit of rateLimit", this.rate?.limit ?? Infinity)
  }

  room(job: JobRecord | undefined): number {
    if (this.rate === undefined) return Infinity
    return howManyFit(job, this.starts.costAt(this.clock.now() + ROUNDING) + this.unstarted.cost, this.rate.limit)
  }

  opensAt(): number | undefined {
    return this.starts.nextExpiry
  }

  acquire(job: JobRecord): void {
    this.unstarted.add(job)
  }

  started({ job }: Attempt): void {
    this.unstarted.remove(job)
  }

  release(job: JobRecord, attempt: Attempt | undefined): void {
    if (attempt === undefined) this.unstarted.remove(job)
  }
}
