import { type Attempt, costOf, type JobRecord, precedes } from "../../model/job.ts"
import type { Rate } from "../../model/settings.ts"
import { Alarms } from "../../util/alarms.ts"
import { ROUNDING, type Timers } from "../../util/clock.ts"
import type { WaitList } from "../queue/waitList.ts"
import { checkCost, howManyFit, isUnstarted, Total } from "./costs.ts"
import type { Limit, LimitQueue, Verdict } from "./limit.ts"
import { StartLog } from "./startLog.ts"

/** One tenant's use of its rate limit. */
class Window {
  readonly limit: number
  readonly starts = new StartLog(false)
  readonly unstarted = new Total()
  waiting: WaitList | undefined = undefined
  /** The job that closed `waiting`. A cheaper one may fit once it has gone. */
  unfit: JobRecord | undefined = undefined
  opensAt = 0
  position = -1

  constructor({ limit, per }: Rate) {
    this.limit = limit
    this.starts.setWindow(per)
  }

  /** Whether an older or more urgent job of the tenant waits, which a cheaper one must not pass. */
  holdsUp(job: JobRecord): boolean {
    const first = this.waiting?.isOpen === false ? this.waiting.first : undefined
    return first !== undefined && precedes(first, job)
  }

  open(): void {
    this.unfit = undefined
    this.waiting?.open()
  }
}

/** As `RateLimit`, for each tenant that has a rate limit. A job that waits for it holds up only that tenant's. */
export class TenantRateLimit implements Limit {
  readonly readsStartTime = true
  private readonly queue: LimitQueue
  private readonly timers: Timers
  private readonly windows = new WeakMap<object, Window>()
  private readonly alarms: Alarms<Window>

  constructor(queue: LimitQueue, timers: Timers) {
    this.queue = queue
    this.timers = timers
    this.alarms = new Alarms(
      timers,
      (window) => window.opensAt,
      (window) => window.open()
    )
  }

  isNeededBy(job: JobRecord): boolean {
    return job.extras?.tenant?.rateLimit !== undefined
  }

  arrive(job: JobRecord): void {
    checkCost(job, "limit of tenants.rateLimit", this.windowOf(job)?.limit ?? Infinity)
  }

  /** A job that is sure to wait skips the main queue, where its overdue turn would have the feed recalled. */
  enqueue(job: JobRecord): boolean {
    const window = this.windowOf(job)
    if (window?.unfit === job) window.open()
    if (window?.holdsUp(job) !== true) return true
    window.waiting!.add(job)
    return false
  }

  check(job: JobRecord): Verdict {
    const window = this.windowOf(job)
    if (window === undefined) return "go"
    if (!window.holdsUp(job)) {
      if (this.fit(job, window, window.unstarted.cost) > 0) return "go"
      window.unfit = job
    }
    this.queue.setAside(job, (window.waiting ??= this.queue.waitList("rank", "timer")))
    return "skip"
  }

  checkBorrower(job: JobRecord): Verdict {
    const window = this.windowOf(job)
    return window === undefined || this.fit(job, window, window.unstarted.cost) > 0 ? "go" : "skip"
  }

  acquire(job: JobRecord): void {
    this.windowOf(job)?.unstarted.add(job)
  }

  /** A list that unstarted jobs alone have closed has no alarm yet, so it is looked at again. */
  started({ job, startedAt }: Attempt): void {
    const window = this.windowOf(job)
    if (window === undefined) return
    window.starts.add(startedAt, costOf(job))
    window.unstarted.remove(job)
    if (!this.alarms.has(window)) window.open()
  }

  release(job: JobRecord): void {
    const window = this.windowOf(job)
    if (window === undefined || !isUnstarted(job)) return
    window.unstarted.remove(job)
    window.open()
  }

  leave(job: JobRecord): void {
    const window = this.windowOf(job)
    if (window?.unfit === job) window.open()
  }

  room(job: JobRecord | undefined): number {
    const window = job && this.windowOf(job)
    if (job === undefined || window === undefined) return Infinity
    return job.priority <= (window.unfit?.priority ?? Number.NaN) ? 0 : this.fit(job, window, window.unstarted.cost)
  }

  rest(): void {
    this.alarms.clear()
  }

  /** How many such jobs fit. If none does, the list is opened when a start leaves the window. */
  private fit(job: JobRecord, window: Window, taken: number): number {
    const { starts } = window
    const count = howManyFit(job, starts.costAt(this.timers.now() + ROUNDING) + taken, window.limit)
    if (count === 0 && starts.nextExpiry !== undefined && !this.alarms.has(window)) {
      window.opensAt = starts.nextExpiry
      this.alarms.add(window)
    }
    return count
  }

  private windowOf(job: JobRecord): Window | undefined {
    const tenant = job.extras?.tenant
    if (tenant?.rateLimit === undefined) return undefined
    let window = this.windows.get(tenant)
    if (window === undefined) this.windows.set(tenant, (window = new Window(tenant.rateLimit)))
    return window
  }
}
