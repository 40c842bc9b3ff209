import type { Rate } from "../../model/settings.ts"

/** Starts that no rate limit is watching share an entry if they are this close. */
const GRAIN_MILLIS = 1

/** An entry from before the windows may stand for starts that are older by this part of its age. */
const BLUR = 1 / 64
/** So few entries from before the windows are left as they are. */
const MIN_HISTORY = 1024

/** The part of a log that one rate limit looks at. */
export class Window {
  readonly rate: Rate
  /** The index of the first entry that is still in it. */
  oldest = 0
  /** What its entries add up to, in the unit that its rate counts. */
  used = 0

  constructor(rate: Rate) {
    this.rate = rate
  }
}

/** Stands in while there is no limit, and holds nothing. */
const NO_RATE: Rate = { limit: Infinity, per: 0, countsStarts: false }

/**
 * When jobs have started, and what they cost. It is exact within its windows.
 *
 * For a limit that may be set or widened later, it can also keep the history before those. There neighbouring starts share
 * an entry, dated by the last of them, so it errs only towards waiting and grows with the logarithm of time.
 */
export class StartLog {
  private readonly keepsHistory: boolean
  /** How many entries may be before the windows until it is worth thinning them. */
  private thinAt: number
  private windows: ReadonlyArray<Window> = [new Window(NO_RATE)]
  private readonly times: Array<number> = []
  private readonly costs: Array<number> = []
  private readonly starts: Array<number> = []
  private sharedUntil = -Infinity

  constructor(keepsHistory: boolean) {
    this.keepsHistory = keepsHistory
    this.thinAt = keepsHistory ? MIN_HISTORY : 0
  }

  /** Gives a window for each rate, in place of those that there were. */
  watch(rates: ReadonlyArray<Rate>): ReadonlyArray<Window> {
    this.windows = (rates.length === 0 ? [NO_RATE] : rates).map((rate) => new Window(rate))
    for (const window of this.windows) window.used = this.amountsFor(window).reduce((sum, each) => sum + each, 0)
    this.sharedUntil = -Infinity
    return rates.length === 0 ? [] : this.windows
  }

  /** When the next start leaves a window, as of the last `slideTo`. */
  nextExpiry({ oldest, rate }: Window): number | undefined {
    return oldest < this.times.length ? this.times[oldest]! + rate.per : undefined
  }

  add(at: number, cost: number): void {
    if (at > this.sharedUntil) this.append(at)
    const last = this.times.length - 1
    // Workers report their starts in no common order.
    if (at > this.times[last]!) this.times[last] = at
    this.costs[last]! += cost
    this.starts[last]!++
    for (let index = 0, all = this.windows; index < all.length; index++) {
      all[index]!.used += all[index]!.rate.countsStarts ? 1 : cost
    }
  }

  /** Has every window end at this time. */
  slideTo(now: number): void {
    const { times, windows } = this
    let past = times.length
    for (let index = 0; index < windows.length; index++) {
      const window = windows[index]!
      const amounts = this.amountsFor(window)
      while (window.oldest < times.length && times[window.oldest]! + window.rate.per <= now) {
        window.used -= amounts[window.oldest++]!
      }
      if (window.oldest === times.length) {
        window.used = 0
        this.sharedUntil = -Infinity
      }
      past = Math.min(past, window.oldest)
    }
    if (past > this.thinAt && 2 * past > times.length) this.thin(past, now)
  }

  private amountsFor({ rate }: Window): ReadonlyArray<number> {
    return rate.countsStarts ? this.starts : this.costs
  }

  private append(at: number): void {
    const isWatched = this.windows[0]!.rate !== NO_RATE
    if (!isWatched) this.slideTo(at)
    this.times.push(at)
    this.costs.push(0)
    this.starts.push(0)
    this.sharedUntil = isWatched ? at : at + GRAIN_MILLIS
  }

  /** Merges or drops the first `past` entries, which are in no window. */
  private thin(past: number, now: number): void {
    const { costs, starts, times } = this
    let kept = 0
    /** All the starts of the last entry that is kept are later than this. */
    let since = -Infinity
    for (let at = 0; this.keepsHistory && at < past; at++) {
      const time = times[at]!
      if (time - since <= (now - time) * BLUR) {
        costs[kept - 1]! += costs[at]!
        starts[kept - 1]! += starts[at]!
      } else {
        since = kept === 0 ? -Infinity : times[kept - 1]!
        costs[kept] = costs[at]!
        starts[kept++] = starts[at]!
      }
      times[kept - 1] = time
    }
    for (const column of [times, costs, starts]) column.splice(kept, past - kept)
    for (const window of this.windows) window.oldest -= past - kept
    if (this.keepsHistory) this.thinAt = Math.max(MIN_HISTORY, 2 * kept)
  }
}
