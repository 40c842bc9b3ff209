const MAX_SKIPS = 256

/**
 * Decides whether to watch shared memory for a moment before going to sleep. Watching saves a wake-up only
 * if the other side answers in time, which it does not when jobs are long or it is waiting for this very
 * core. So each watch in vain doubles how many are skipped, and each that pays halves it.
 */
export class Patience {
  private readonly enabled: boolean
  private penalty = 0
  private skips = 0

  constructor(enabled: boolean) {
    this.enabled = enabled
  }

  mayWatch(): boolean {
    if (this.skips === 0) return this.enabled
    this.skips--
    return false
  }

  watched(paid: boolean): void {
    this.penalty = paid ? this.penalty >> 1 : Math.min(2 * this.penalty + 1, MAX_SKIPS)
    if (!paid) this.skips = this.penalty >> 1
  }
}

/** How long one watch lasts. Waking a thread takes about this long. */
export const WATCH_MILLIS = 0.05
