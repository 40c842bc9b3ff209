/** How long one spin lasts. Waking a thread takes about this long. */
export const SPIN_MILLIS = 0.05

const MAX_SKIPS = 256

/**
 * Decides whether to spin on shared memory for a moment before going to sleep. Spinning saves a wake-up only
 * if the other side answers in time, which it does not when jobs are long or it is waiting for this very
 * core. So each spin in vain doubles how many are skipped, and each that pays halves it.
 */
export class SpinBackoff {
  private readonly enabled: boolean
  private penalty = 0
  private skips = 0

  constructor(enabled: boolean) {
    this.enabled = enabled
  }

  maySpin(): boolean {
    if (this.skips === 0) return this.enabled
    this.skips--
    return false
  }

  spun(paid: boolean): void {
    this.penalty = paid ? this.penalty >> 1 : Math.min(2 * this.penalty + 1, MAX_SKIPS)
    if (!paid) this.skips = this.penalty >> 1
  }
}
