import * as Clock from "effect/Clock"
import * as Context from "effect/Context"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

/** Read once, as the global is a getter that costs a job of a few microseconds several per cent. A browser has none. */
const host = globalThis.process

/** Node's monotonic time in milliseconds, which is the same on every thread of a process. */
export const processTime = (): number => {
  const time = host.hrtime()
  return time[0] * 1e3 + time[1] / 1e6
}

/** Reads a clock's monotonic time in milliseconds. Under Node, the real clock's is `processTime`, which needs no bigint. */
export const timeReader = (clock: Clock.Clock): (() => number) =>
  clock === realClock && typeof host?.hrtime === "function"
    ? processTime
    : () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6

export interface Timer {
  cancel(): void
}

/** A pool's clock, in monotonic milliseconds. */
export interface Timers {
  now(): number
  /** Calls `fire` later, and never before this returns. */
  after(millis: number, fire: () => void): Timer
}

/** Times closer than this, in milliseconds, are the same: sums of large doubles are not exact. */
export const ROUNDING = 1e-3
