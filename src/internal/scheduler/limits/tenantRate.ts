import { type Attempt, costOf, type JobRecord, precedes } from "../../model/job.ts"
import type { Timers } from "../../util/clock.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { Holder, LimitQueue, Quota } from "./limit.ts"
import { checkRate, RateLimit } from "./rate.ts"
import { StartLog } from "./startLog.ts"

interface TenantRate {
  readonly limit: RateLimit
  readonly starts: StartLog
  waiting: WaitList | undefined
}

/** A `RateLimit` for each tenant that has one. A job that waits for it holds up only that tenant's. */
export class TenantRateLimit implements Quota, Holder {
  readonly bindsBorrowers = true
  private readonly queue: LimitQueue
  private readonly clock: Pick<Timers, "now">
  private readonly rates = new WeakMap<object, TenantRate>()

  constructor(queue: LimitQueue, clock: Pick<Timers, "now">) {
    this.queue = queue
    this.clock = clock
  }

  isNeededBy(job: JobRecord): boolean {
    return (job.extras?.tenant?.rateLimits.length ?? 0) > 0
  }

  validate(job: JobRecord): void {
    for (const rate of job.extras?.tenant?.rateLimits ?? []) checkRate(job, "tenants.rateLimit", rate)
  }

  /** A cheap job must not pass an older or more urgent one of its tenant. One that has no id yet is the youngest. */
  holdsUp(job: JobRecord): boolean {
    const waiting = this.rateOf(job)?.waiting
    const first = waiting?.isOpen === false ? waiting.first : undefined
    return first !== undefined && (job.id === 0 ? first.priority >= job.priority : precedes(first, job))
  }

  room(job: JobRecord): number {
    return this.holdsUp(job) ? 0 : (this.rateOf(job)?.limit.room(job) ?? Infinity)
  }

  opensAt(job: JobRecord): number | undefined {
    return this.rateOf(job)!.limit.opensAt()
  }

  waitListOf(job: JobRecord): WaitList {
    return (this.rateOf(job)!.waiting ??= this.queue.waitList("rank", "timer"))
  }

  acquire(job: JobRecord): void {
    this.rateOf(job)?.limit.acquire(job)
  }

  started(attempt: Attempt): void {
    const { job, startedAt } = attempt
    const rate = this.rateOf(job)
    if (rate === undefined) return
    const tenant = job.extras!.tenant!
    // A list that unstarted jobs alone have closed had no time to open at.
    if (rate.limit.hasEmptyWindow) rate.waiting?.open()
    rate.starts.add(startedAt, costOf(job))
    rate.limit.started(attempt)
    for (const { per } of tenant.rateLimits) tenant.keepUntil = Math.max(tenant.keepUntil, startedAt + per)
  }

  release(job: JobRecord, attempt: Attempt | undefined): void {
    const rate = attempt === undefined ? this.rateOf(job) : undefined
    rate?.limit.release(job, undefined)
    rate?.waiting?.open()
  }

  private rateOf(job: JobRecord): TenantRate | undefined {
    const tenant = job.extras?.tenant
    if (tenant === undefined || tenant.rateLimits.length === 0) return undefined
    let rate = this.rates.get(tenant)
    if (rate === undefined) {
      const starts = new StartLog(false)
      rate = { limit: new RateLimit(this.clock, starts), starts, waiting: undefined }
      rate.limit.set(tenant.rateLimits)
      this.rates.set(tenant, rate)
    }
    return rate
  }
}
