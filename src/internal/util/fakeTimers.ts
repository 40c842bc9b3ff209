/**
 * Time for a pool whose jobs run on this thread, and so see the fake timers of a test themselves.
 */
import { clearImmediate, LATE_MILLIS, realClock, setImmediate, setTimeout, type Timer, timeReader } from "./clock.ts"
import { clearInterval, setInterval } from "./hostTime.ts"

const host = globalThis.process
const original = { Date, hrtime: host?.hrtime }

/** The monotonic clock, as a test has left it. */
const readMonotonic = timeReader(realClock, true)
const readDate = () => Date.now()

export const areTimersFaked = (): boolean => globalThis.setTimeout !== setTimeout

/** `node:test` fakes the timers and the date, and leaves the monotonic clock real. */
const currentSource = (): (() => number) =>
  areTimersFaked() && Date !== original.Date && host !== undefined && host.hrtime === original.hrtime
    ? readDate
    : readMonotonic

/** Keeps up with the global timers, real or fake, and neither jumps nor goes back when a test swaps them. */
export class FollowingClock {
  private timers: unknown = globalThis.setTimeout
  private source = currentSource()
  private offset = 0
  private latest = -Infinity
  /** Until a test fakes something, there is nothing to correct. */
  private isReal = !areTimersFaked()

  now(): number {
    return this.isReal && !areTimersFaked() ? (this.latest = readMonotonic()) : this.corrected()
  }

  private corrected(): number {
    this.isReal = false
    if (this.timers !== globalThis.setTimeout) {
      this.timers = globalThis.setTimeout
      this.source = currentSource()
      if (this.latest > -Infinity) this.offset = this.latest - this.source()
    }
    const time = this.source() + this.offset
    if (time < this.latest) this.offset += this.latest - time
    else this.latest = time
    return this.latest
  }

  /** Called when a timer fires. If a test has faked no clock at all, this is the only sign that its time has passed. */
  reached(dueAt: number): void {
    const early = dueAt - this.now()
    if (early <= (areTimersFaked() ? 0 : LATE_MILLIS)) return
    this.isReal = false
    this.offset += early
  }
}

/**
 * A timer of the global `setTimeout`, for when a test has faked that. Fake timers are dropped when the real ones are
 * put back, so a real one stands behind it. `fire` must cancel it.
 */
export const fakeTimer = (millis: number, fire: () => void): Timer => {
  const { clearTimeout: clear, setTimeout: set } = globalThis
  const isDropped = () => globalThis.setTimeout !== set
  const fake = set(fire, millis)
  const backup = setInterval(() => isDropped() && fire(), millis)
  return {
    cancel: () => {
      clearInterval(backup)
      if (!isDropped()) clear(fake)
    }
  }
}

/** Runs a task in the next turn of real time or of a test's, whichever comes first. Gives a function that cancels it. */
export const immediateOfEither = (task: () => void): (() => void) => {
  const { clearImmediate: clear, setImmediate: set } = globalThis as Partial<typeof globalThis>
  const cancel = () => {
    clearImmediate(real)
    if (globalThis.setImmediate === set) clear?.(fake)
  }
  const run = () => {
    cancel()
    task()
  }
  const real = setImmediate(run)
  const fake = set?.(run)
  return cancel
}
