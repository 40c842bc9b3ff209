import { clearImmediate, processTime, setImmediate } from "../../../util/clock.ts"
import { POLLING } from "../protocol/memory.ts"
import { SPIN_MILLIS, SpinBackoff } from "../protocol/spinBackoff.ts"

export interface Polled {
  hasReports(): boolean
  /** Some job is with the workers, so a report is to come. */
  expectsReports(): boolean
  /** Handles the reports, as a step. */
  poll(): void
}

/**
 * Decides when the pool looks at shared memory. From a worker's wake-up until `sleep`, it looks once in each turn
 * of the event loop and no worker wakes it, so a flood of results costs no messages and starves no timer.
 */
export class Poller {
  private readonly words: Int32Array
  private readonly polled: Polled
  private readonly backoff: SpinBackoff
  private turn: NodeJS.Immediate | undefined = undefined
  /** When the current spin ends, or 0 if there is none. */
  private spinUntil = 0

  constructor(words: Int32Array, polled: Polled, maySpin: boolean) {
    this.words = words
    this.polled = polled
    this.backoff = new SpinBackoff(maySpin)
  }

  poll(): void {
    this.polled.poll()
    this.pollSoon()
  }

  pollSoon(): void {
    this.turn ??= setImmediate(this.check)
  }

  /** Something has come, by memory or by message. */
  heard(): void {
    if (this.spinUntil !== 0) this.backoff.spun(true)
    this.spinUntil = 0
  }

  /** Asks the workers to wake the pool, and looks once more for what they did before they could know. */
  sleep(): void {
    clearImmediate(this.turn)
    this.turn = undefined
    this.spinUntil = 0
    Atomics.store(this.words, POLLING, 0)
    if (this.polled.hasReports()) this.pollSoon()
  }

  private readonly check = (): void => {
    this.turn = undefined
    if (this.polled.hasReports()) {
      this.heard()
      return this.poll()
    }
    if (this.spinUntil === 0) {
      if (!this.polled.expectsReports() || !this.backoff.maySpin()) return this.sleep()
      this.spinUntil = processTime() + SPIN_MILLIS
    } else if (processTime() > this.spinUntil) {
      this.backoff.spun(false)
      return this.sleep()
    }
    this.pollSoon()
  }
}
