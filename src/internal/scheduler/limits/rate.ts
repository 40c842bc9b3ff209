import type { Attempt, JobRecord } from "../../model/job.ts"
import type { Rate } from "../../model/settings.ts"
import { ROUNDING, type Timer, type Timers } from "../../util/clock.ts"
import type { Limit, Verdict } from "./limit.ts"

/** At most `limit` starts in any window of `per` milliseconds. It remembers each start in the last window. */
export class RateLimit implements Limit {
  readonly bindsBorrowers = true
  private readonly rate: Rate
  private readonly timers: Timers
  /** Jobs that may start at any moment, and so count in every window until they have. */
  private readonly reserved = new Set<JobRecord>()
  private starts: Array<number> = []
  /** The index of the first start that is still in the window. */
  private oldest = 0
  private timer: Timer | undefined = undefined

  constructor(rate: Rate, timers: Timers) {
    this.rate = rate
    this.timers = timers
  }

  check(): Verdict {
    return this.spare(this.reserved.size) > 0 ? "go" : "wait"
  }

  acquire(job: JobRecord): void {
    this.reserved.add(job)
  }

  started({ job, startedAt }: Attempt): void {
    this.reserved.delete(job)
    this.starts.push(startedAt)
  }

  release(job: JobRecord): void {
    this.reserved.delete(job)
  }

  room(): number {
    let onTheirWay = 0
    for (const job of this.reserved) if (job.state === "running") onTheirWay++
    return this.spare(onTheirWay)
  }

  close(): void {
    this.timer?.cancel()
  }

  /** How many starts are left after `taken` more. If none is, the pool takes a step when the oldest leaves the window. */
  private spare(taken: number): number {
    const { limit, per } = this.rate
    const now = this.timers.now()
    while (this.oldest < this.starts.length && this.starts[this.oldest]! + per <= now + ROUNDING) this.oldest++
    if (2 * this.oldest > this.starts.length) {
      this.starts = this.starts.slice(this.oldest)
      this.oldest = 0
    }
    const spare = limit - taken - (this.starts.length - this.oldest)
    if (spare <= 0 && this.oldest < this.starts.length) {
      // Time goes back when a test fakes it.
      this.timer ??= this.timers.after(
        Math.min(per, this.starts[this.oldest]! + per - now),
        () => (this.timer = undefined)
      )
    }
    return spare
  }
}
