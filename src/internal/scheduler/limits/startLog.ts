/** Starts that no rate limit is watching share an entry if they are this close. */
const GRAIN_MILLIS = 1

/** An entry from before the window may stand for starts that are older by this part of its age. */
const BLUR = 1 / 64
/** So few entries from before the window are left as they are. */
const MIN_HISTORY = 1024

/**
 * When jobs have started, and what they cost. It is exact within its window.
 *
 * For a limit that may be set or widened later, it can also keep the history before the window. There neighbouring
 * starts share an entry, dated by the last of them, so it errs only towards waiting and grows with the logarithm of time.
 */
export class StartLog {
  private readonly keepsHistory: boolean
  /** How many entries may be before the window until it is worth thinning them. */
  private thinAt: number
  private window = 0
  private times: Array<number> = []
  private costs: Array<number> = []
  /** The index of the first entry that is still in the window. */
  private oldest = 0
  private total = 0
  private sharedUntil = -Infinity

  constructor(keepsHistory: boolean) {
    this.keepsHistory = keepsHistory
    this.thinAt = keepsHistory ? MIN_HISTORY : 0
  }

  /** When the next start leaves the window, as of the last `costAt`. */
  get nextExpiry(): number | undefined {
    return this.oldest < this.times.length ? this.times[this.oldest]! + this.window : undefined
  }

  setWindow(millis: number): void {
    this.window = millis
    this.oldest = 0
    this.total = this.costs.reduce((sum, cost) => sum + cost, 0)
    this.sharedUntil = -Infinity
  }

  add(at: number, cost: number): void {
    if (at > this.sharedUntil) this.append(at)
    const last = this.times.length - 1
    // Workers report their starts in no common order.
    if (at > this.times[last]!) this.times[last] = at
    this.costs[last]! += cost
    this.total += cost
  }

  /** What the starts in the window that ends at this time cost. */
  costAt(now: number): number {
    const { costs, times, window } = this
    while (this.oldest < times.length && times[this.oldest]! + window <= now) this.total -= costs[this.oldest++]!
    if (this.oldest === times.length) {
      this.total = 0
      this.sharedUntil = -Infinity
    }
    if (this.oldest > this.thinAt && 2 * this.oldest > times.length) this.thin(now)
    return this.total
  }

  private append(at: number): void {
    if (this.window === 0) this.costAt(at)
    this.times.push(at)
    this.costs.push(0)
    this.sharedUntil = this.window === 0 ? at + GRAIN_MILLIS : at
  }

  private thin(now: number): void {
    const { costs, oldest, times } = this
    let kept = 0
    /** All the starts of the last entry that is kept are later than this. */
    let since = -Infinity
    for (let at = 0; this.keepsHistory && at < oldest; at++) {
      const time = times[at]!
      if (time - since <= (now - time) * BLUR) {
        costs[kept - 1]! += costs[at]!
      } else {
        since = kept === 0 ? -Infinity : times[kept - 1]!
        costs[kept++] = costs[at]!
      }
      times[kept - 1] = time
    }
    times.splice(kept, oldest - kept)
    costs.splice(kept, oldest - kept)
    this.oldest = kept
    if (this.keepsHistory) this.thinAt = Math.max(MIN_HISTORY, 2 * kept)
  }
}
