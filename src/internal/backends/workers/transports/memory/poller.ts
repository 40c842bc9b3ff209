import {
  clearImmediate,
  clearTimeout,
  type Immediate,
  processTime,
  setImmediate,
  setTimeout
} from "../../../../util/clock.ts"
import { POOL_MODE, WAKE_AT } from "../../protocol/memory.ts"
import { SPIN_MILLIS, SpinBackoff } from "./spinBackoff.ts"
import { ASLEEP, LOOKING, NAPPING } from "./workerMemory.ts"

/** The longest that a result waits while the pool naps. */
export const NAP_MILLIS = 2

export interface Polled {
  hasEntries(): boolean
  /** Some job is with the workers, so an entry is to come. */
  expectsEntries(): boolean
  /** If the workers have plenty to go on with, the offer at which they will need more. */
  napUntil(): number | undefined
  /** Called when the pool has nothing to do for now. */
  idle(): void
  /** Handles the workers' entries, as a step. */
  poll(): void
}

/**
 * Decides when the pool looks at shared memory. From a worker's wake-up until `sleep`, it looks once in each turn
 * of the event loop and no worker wakes it, so a flood of results costs no messages and starves no timer.
 *
 * Looking takes a core from a worker, so while the workers have plenty of short jobs the pool naps, and then takes
 * their results in one go.
 */
export class Poller {
  private readonly words: Int32Array
  private readonly polled: Polled
  private readonly backoff: SpinBackoff
  private turn: Immediate | undefined = undefined
  private nap: NodeJS.Timeout | undefined = undefined
  /** When the current spin ends, or 0 if there is none. */
  private spinUntil = 0

  constructor(words: Int32Array, polled: Polled, maySpin: boolean) {
    this.words = words
    this.polled = polled
    this.backoff = new SpinBackoff(maySpin)
  }

  poll(): void {
    this.endNap()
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
    this.endNap()
    clearImmediate(this.turn)
    this.turn = undefined
    this.spinUntil = 0
    Atomics.store(this.words, POOL_MODE, ASLEEP)
    if (this.polled.hasEntries()) this.pollSoon()
  }

  private startNap(wakeAt: number): void {
    this.spinUntil = 0
    Atomics.store(this.words, WAKE_AT, wakeAt)
    Atomics.store(this.words, POOL_MODE, NAPPING)
    this.nap ??= setTimeout(this.napped, NAP_MILLIS)
  }

  private endNap(): void {
    if (this.nap === undefined) return
    clearTimeout(this.nap)
    this.nap = undefined
    Atomics.store(this.words, POOL_MODE, LOOKING)
  }

  private readonly napped = (): void => this.poll()

  private readonly check = (): void => {
    this.turn = undefined
    if (this.polled.hasEntries()) {
      this.heard()
      return this.poll()
    }
    this.polled.idle()
    const wakeAt = this.polled.napUntil()
    if (wakeAt !== undefined) return this.startNap(wakeAt)
    this.endNap()
    if (this.spinUntil === 0) {
      if (!this.polled.expectsEntries() || !this.backoff.maySpin()) return this.sleep()
      this.spinUntil = processTime() + SPIN_MILLIS
    } else if (processTime() > this.spinUntil) {
      this.backoff.spun(false)
      return this.sleep()
    }
    this.pollSoon()
  }
}
