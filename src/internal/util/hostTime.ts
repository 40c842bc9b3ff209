/**
 * The host's own time and timers. This file loads no Effect, so a worker's core can use it.
 */
import * as immediates from "./immediates.ts"
import { runtime } from "./runtime.ts"

/** Read once, as the global is a getter that costs a job of a few microseconds several per cent. A browser has none. */
const host = globalThis.process

const timers = host?.getBuiltinModule?.("node:timers") ?? globalThis

export type Immediate = object | number

/** The host's timers, taken before a test can fake them. */
export const setTimeout: typeof globalThis.setTimeout = timers.setTimeout
export const clearTimeout: typeof globalThis.clearTimeout = timers.clearTimeout
export const setImmediate: (task: () => void) => Immediate = timers.setImmediate ?? immediates.setImmediate
export const clearImmediate = (timers.clearImmediate ?? immediates.clearImmediate) as (handle?: Immediate) => void
export const setInterval: typeof globalThis.setInterval = timers.setInterval
export const clearInterval: typeof globalThis.clearInterval = timers.clearInterval

/** Only Node's starts from the same moment in every thread and process. */
const hrtime = runtime === "Node" ? host.getBuiltinModule("node:process").hrtime : undefined

export const toMillis = (time: [number, number]): number => time[0] * 1e3 + time[1] / 1e6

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

let neverWoken: Int32Array | undefined

/** Blocks this thread for a millisecond. */
export const nap = (): void => void Atomics.wait((neverWoken ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, 1)
