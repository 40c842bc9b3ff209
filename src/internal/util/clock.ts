import * as Clock from "effect/Clock"
import * as Context from "effect/Context"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

/** Read once, as the global is a getter that costs a job of a few microseconds several per cent. A browser has none. */
const host = globalThis.process

const timers = host?.getBuiltinModule?.("node:timers") ?? globalThis

/** The host's timers, taken before a test can fake them. A browser has no `setImmediate`. */
export const setTimeout: typeof globalThis.setTimeout = timers.setTimeout
export const clearTimeout: typeof globalThis.clearTimeout = timers.clearTimeout
export const setImmediate: typeof globalThis.setImmediate = timers.setImmediate
export const clearImmediate: typeof globalThis.clearImmediate = timers.clearImmediate
const { clearInterval, setInterval } = timers

const hrtime = host?.getBuiltinModule?.("node:process").hrtime

const toMillis = (time: [number, number]) => time[0] * 1e3 + time[1] / 1e6

/** Node's monotonic time in milliseconds, which is the same in every thread and process of a machine. */
export const processTime = (): number => toMillis(hrtime())

/** Reads a clock's monotonic time in milliseconds. Under Node, the real clock's needs no bigint. */
export const timeReader = (clock: Clock.Clock, followsFakeTimers: boolean): (() => number) => {
  if (clock !== realClock || hrtime === undefined) return () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6
  return followsFakeTimers ? () => toMillis(host.hrtime()) : processTime
}

export interface Timer {
  cancel(): void
}

/**
 * A timer of the global `setTimeout`, for when a test has faked that. Fake timers are dropped when the real ones are
 * put back, so a real one stands behind it. `fire` must cancel it.
 */
export const fakeTimer = (millis: number, fire: () => void): Timer => {
  const { clearTimeout: clear, setTimeout: set } = globalThis
  const isDropped = () => globalThis.setTimeout !== set
  const fake = set(fire, millis)
  const real = setInterval(() => isDropped() && fire(), millis)
  return {
    cancel: () => {
      clearInterval(real)
      if (!isDropped()) clear(fake)
    }
  }
}

/** A pool's clock, in monotonic milliseconds. */
export interface Timers {
  now(): number
  /** Calls `fire` later, and never before this returns. */
  after(millis: number, fire: () => void): Timer
}

/** Times closer than this, in milliseconds, are the same: sums of large doubles are not exact. */
export const ROUNDING = 1e-3

/** A timer or a message that is later than this was held up by a blocked thread. */
export const LATE_MILLIS = 10
