import type { Attempt, JobRecord } from "../../model/job.ts"
import type { Rate } from "../../model/settings.ts"
import { ROUNDING, type Timer, type Timers } from "../../util/clock.ts"
import { checkCost, howManyFit, isUnstarted, Total } from "./costs.ts"
import type { Limit, LimitQueue, Verdict } from "./limit.ts"
import { StartLog } from "./startLog.ts"

export interface RateParts {
  readonly timers: Timers
  readonly queue: Pick<LimitQueue, "first">
  /** Every unsettled job. */
  jobs(): Iterable<JobRecord>
}

/** The jobs that start in any window of `per` milliseconds cost `limit` at most. */
export class RateLimit implements Limit {
  /** The pool logs every start here, even while it has no limit, as they count against one that is set later. */
  readonly starts: StartLog = new StartLog(true)
  readonly readsStartTime = true
  private readonly parts: RateParts
  private rate: Rate | undefined = undefined
  /** They may start at any moment, and so count in every window until they have. */
  private readonly unstarted = new Total()
  /** Those of them that are still queued. A bounded queue counts them itself. */
  private readonly fed = new Total()
  private timer: Timer | undefined = undefined

  constructor(parts: RateParts) {
    this.parts = parts
  }

  set(rate: Rate | undefined): void {
    this.rate = rate
    this.starts.setWindow(rate?.per ?? 0)
    this.rest()
  }

  begin(): void {
    for (const job of this.parts.jobs()) {
      if ((job.state === "fed" || job.state === "running") && isUnstarted(job)) this.acquire(job)
    }
  }

  arrive(job: JobRecord): void {
    if (this.rate !== undefined) checkCost(job, "limit of rateLimit", this.rate.limit)
  }

  check(job: JobRecord): Verdict {
    return this.fit(job, this.unstarted.cost) > 0 ? "go" : "wait"
  }

  checkBorrower(job: JobRecord): Verdict {
    return this.check(job)
  }

  acquire(job: JobRecord): void {
    this.unstarted.add(job)
    if (job.state === "fed") this.fed.add(job)
  }

  started({ job }: Attempt, wasFed: boolean): void {
    this.unstarted.remove(job)
    if (wasFed) this.fed.remove(job)
  }

  release(job: JobRecord): void {
    if (isUnstarted(job)) this.unstarted.remove(job)
    if (job.state === "fed") this.fed.remove(job)
  }

  room(job: JobRecord | undefined): number {
    return this.fit(job ?? this.parts.queue.first, this.unstarted.cost - this.fed.cost)
  }

  rest(): void {
    this.timer?.cancel()
    this.timer = undefined
  }

  /** How many such jobs fit after `taken` more. If none does, the pool takes a step when a start leaves the window. */
  private fit(job: JobRecord | undefined, taken: number): number {
    const { rate, starts } = this
    if (rate === undefined) return Infinity
    const { timers } = this.parts
    const now = timers.now()
    const count = howManyFit(job, starts.costAt(now + ROUNDING) + taken, rate.limit)
    if (count === 0 && starts.nextExpiry !== undefined) {
      // Time goes back when a test fakes it.
      this.timer ??= timers.after(Math.min(rate.per, starts.nextExpiry - now), () => (this.timer = undefined))
    }
    return count
  }
}
