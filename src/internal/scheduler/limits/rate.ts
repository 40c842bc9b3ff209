import type { Attempt, JobRecord } from "../../model/job.ts"
import type { Rate } from "../../model/settings.ts"
import { ROUNDING, type Timers } from "../../util/clock.ts"
import { checkCost, howManyFit, Total } from "./costs.ts"
import type { Gate, Holder } from "./limit.ts"
import type { StartLog, Window } from "./startLog.ts"

/** Throws `InvalidOption` for a job that a rate of this option could never admit. */
export const checkRate = (job: JobRecord, option: string, { countsStarts, limit }: Rate): void => {
  if (!countsStarts) checkCost(job, `limit of ${option}`, limit)
}

/** For each of its rates, the jobs that start in any window of `per` milliseconds cost or number `limit` at most. */
export class RateLimit implements Gate, Holder {
  readonly bindsBorrowers = true
  private readonly clock: Pick<Timers, "now">
  private readonly starts: StartLog
  private windows: ReadonlyArray<Window> = []
  /** The holders that may start at any moment, and so count in every window until they have. */
  private readonly unstarted = new Total()

  /** The caller adds each start to `starts`, even while there is no limit, as starts count against one that is set later. */
  constructor(clock: Pick<Timers, "now">, starts: StartLog) {
    this.clock = clock
    this.starts = starts
  }

  set(rates: ReadonlyArray<Rate>): void {
    this.windows = this.starts.watch(rates)
  }

  validate(job: JobRecord): void {
    for (const { rate } of this.windows) checkRate(job, "rateLimit", rate)
  }

  room(job: JobRecord | undefined): number {
    const { unstarted, windows } = this
    if (windows.length === 0) return Infinity
    this.starts.slideTo(this.clock.now() + ROUNDING)
    let room = Infinity
    for (let at = 0; at < windows.length; at++) {
      const { rate, used } = windows[at]!
      const fit = rate.countsStarts
        ? rate.limit - used - unstarted.jobs
        : howManyFit(job, used + unstarted.cost, rate.limit)
      room = Math.min(room, Math.max(0, fit))
    }
    return room
  }

  /** When the next start leaves any window, which need not be one that is full. */
  opensAt(): number | undefined {
    const soonest = Math.min(...this.windows.map((window) => this.starts.nextExpiry(window) ?? Infinity))
    return soonest === Infinity ? undefined : soonest
  }

  /** Jobs that have yet to start may fill such a window, and time alone then makes no room in it. */
  get hasEmptyWindow(): boolean {
    return this.windows.some((window) => this.starts.nextExpiry(window) === undefined)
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
