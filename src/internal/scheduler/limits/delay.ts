import type { JobRecord } from "../../model/job.ts"
import { Alarms } from "../../util/alarms.ts"
import { ROUNDING, type Timers } from "../../util/clock.ts"
import type { LimitQueue, Lock } from "./limit.ts"

const delayOf = (job: JobRecord): number => job.extras?.delay ?? 0

const dueAt = (job: JobRecord): number => job.submittedAt + delayOf(job)

/** A job with a `delay` stays out of the order until that long after its submission. It still holds its key. */
export class DelayLimit implements Lock {
  readonly opensAt: (job: JobRecord) => number = dueAt
  private readonly timers: Timers
  private readonly alarms: Alarms<JobRecord>
  private readonly list: NonNullable<JobRecord["list"]>

  constructor(queue: Pick<LimitQueue, "putBack">, timers: Timers) {
    this.timers = timers
    this.alarms = new Alarms(timers, dueAt, (job) => queue.putBack(job))
    this.list = {
      remove: (job) => {
        job.list = undefined
        this.alarms.delete(job)
      },
      reorder: () => {}
    }
  }

  isNeededBy(job: JobRecord): boolean {
    return delayOf(job) > 0
  }

  room(job: JobRecord): number {
    return delayOf(job) === 0 || dueAt(job) <= this.timers.now() + ROUNDING ? Infinity : 0
  }

  keeps(job: JobRecord): boolean {
    if (this.room(job) > 0) return false
    job.list = this.list
    this.alarms.add(job)
    return true
  }
}
