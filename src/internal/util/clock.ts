import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as immediates from "./immediates.ts"
import { runtime } from "./runtime.ts"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

/** Read once, as the global is a getter that costs a job of a few microseconds several per cent. A browser has none. */
const host = globalThis.process

const timers = host?.getBuiltinModule?.("node:timers") ?? globalThis

export type Immediate = object | number

/** The host's timers, taken before a test can fake them. */
export const setTimeout: typeof globalThis.setTimeout = timers.setTimeout
export const clearTimeout: typeof globalThis.clearTimeout = timers.clearTimeout
export const setImmediate: (task: () => void) => Immediate = timers.setImmediate ?? immediates.setImmediate
export const clearImmediate = (timers.clearImmediate ?? immediates.clearImmediate) as (handle?: Immediate) => void
const { clearInterval, setInterval } = timers

/** Only Node's starts from the same moment in every thread and process. */
const hrtime = runtime === "Node" ? host.getBuiltinModule("node:process").hrtime : undefined

const toMillis = (time: [number, number]) => time[0] * 1e3 + time[1] / 1e6

const sinceOrigin = hrtime === undefined ? performance.now.bind(performance) : undefined
let origin = hrtime === undefined ? performance.timeOrigin : 0

/** Monotonic time in milliseconds, which is the same in a pool and in its workers. */
export const processTime: () => number = hrtime ? () => toMillis(hrtime()) : () => origin + sinceOrigin!()

/** A browser blurs its clocks by up to this much. */
const BLUR_MILLIS = 2

/**
 * Sets a worker's time by its pool's, if the two cannot be the same. The pool read `poolTime` at some moment from
 * `since` until now. Outside Node each origin comes from the wall clock, which may be set, or run on while a laptop sleeps.
 */
export const agreeOnTime = (poolTime: number, since: number): void => {
  const now = processTime()
  if (poolTime < since - BLUR_MILLIS || poolTime > now + BLUR_MILLIS) origin += poolTime - now
}

/** Reads a clock's monotonic time in milliseconds. The real clock's needs no bigint. */
export const timeReader = (clock: Clock.Clock, followsFakeTimers: boolean): (() => number) => {
  if (clock === realClock && !followsFakeTimers) return processTime
  if (clock === realClock && hrtime !== undefined) return () => toMillis(host.hrtime())
  return () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6
}

export interface Timer {
  cancel(): void
  /** Lets the process exit before it is due, where that can be done. */
  unref?(): void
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
