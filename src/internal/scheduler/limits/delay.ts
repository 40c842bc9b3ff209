import type { JobRecord } from "../../model/job.ts"
import { Alarms } from "../../util/alarms.ts"
import { ROUNDING, type Timers } from "../../util/clock.ts"
import type { Limit, LimitQueue } from "./limit.ts"

const delayOf = (job: JobRecord): number => job.extras?.delay ?? 0

const dueAt = (job: JobRecord): number => job.submittedAt + delayOf(job)

/** A job with a `delay` stays out of the order until that long after its submission. It still holds its key. */
export class DelayLimit implements Limit {
  private readonly timers: Timers
  private readonly alarms: Alarms<JobRecord>
  private readonly outside: Alarms<JobRecord>
  private readonly list: NonNullable<JobRecord["list"]>

  constructor(queue: Pick<LimitQueue, "putBack">, timers: Timers) {
    this.timers = timers
    this.alarms = new Alarms(timers, dueAt, (job) => queue.putBack(job))
    this.outside = new Alarms(timers, dueAt, () => {})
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

  enter(job: JobRecord): boolean {
    this.outside.delete(job)
    return true
  }

  enqueue(job: JobRecord): boolean {
    if (this.isDue(job)) return true
    job.state = "delayed"
    job.list = this.list
    this.alarms.add(job)
    return false
  }

  leave(job: JobRecord): void {
    this.outside.delete(job)
  }

  room(job: JobRecord | undefined): number {
    if (job === undefined || this.isDue(job)) return Infinity
    // A queue that has no room may let it in once it could start.
    if (job.state === "waitingForRoom" && !this.outside.has(job)) this.outside.add(job)
    return 0
  }

  private isDue(job: JobRecord): boolean {
    return delayOf(job) === 0 || dueAt(job) <= this.timers.now() + ROUNDING
  }
}
