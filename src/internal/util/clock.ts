import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import { processTime, toMillis } from "./hostTime.ts"
import { runtime } from "./runtime.ts"

export { clearImmediate, clearTimeout, type Immediate, processTime, setImmediate, setTimeout } from "./hostTime.ts"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

const host = globalThis.process

/** Reads a clock's monotonic time in milliseconds. The real clock's needs no bigint. */
export const timeReader = (clock: Clock.Clock, followsFakeTimers: boolean): (() => number) => {
  if (clock === realClock && !followsFakeTimers) return processTime
  if (clock === realClock && runtime === "Node") return () => toMillis(host.hrtime())
  return () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6
}

export interface Timer {
  cancel(): void
  /** Lets the process exit before it is due, where that can be done. */
  unref?(): void
}

/** A pool's clock, in monotonic milliseconds. */
export interface Timers {
  now(): number
  /** Calls `fire` later, and never before this returns. */
  after(millis: number, fire: () => void): Timer
  /** Whether `after` now gives a test's fake timers. */
  readonly areFaked?: boolean
}

/** Times closer than this, in milliseconds, are the same: sums of large doubles are not exact. */
export const ROUNDING = 1e-3

/** A timer or a message that is later than this was held up by a blocked thread. */
export const LATE_MILLIS = 10
