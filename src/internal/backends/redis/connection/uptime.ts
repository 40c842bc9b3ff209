const TICK_MILLIS = 100

/** A longer gap between two ticks means that the event loop was blocked. */
const MAX_GAP_MILLIS = 250

/** A clock that stops while the event loop is blocked, so that such a pause does not count as Redis being silent. */
export class Uptime {
  private counted = 0
  private lastTick = performance.now()
  private readonly timer: NodeJS.Timeout

  /** With `isUnreferenced`, it does not keep the program alive. */
  constructor(isUnreferenced: boolean, onTick: () => void) {
    this.timer = setInterval(() => {
      this.counted = this.now()
      this.lastTick = performance.now()
      onTick()
    }, TICK_MILLIS)
    if (isUnreferenced) this.timer.unref()
  }

  now(): number {
    return this.counted + Math.min(performance.now() - this.lastTick, MAX_GAP_MILLIS)
  }

  stop(): void {
    clearInterval(this.timer)
  }
}
