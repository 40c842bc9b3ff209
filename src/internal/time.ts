import * as Clock from "effect/Clock"
import * as Context from "effect/Context"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

/** Node's monotonic time in milliseconds, which is the same on every thread of a process. */
export const processTime = (): number => {
  const time = process.hrtime()
  return time[0] * 1e3 + time[1] / 1e6
}

/** Reads a clock's monotonic time in milliseconds. Under Node, the real clock's agrees with `processTime`. */
export const timeReader = (clock: Clock.Clock): (() => number) => {
  const read = () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6
  if (clock !== realClock) return read
  // The same time without a bigint. `performance` takes a millisecond to load, which a worker is spared.
  const timing = performance
  const offset = () => {
    const before = timing.now()
    return read() - before
  }
  // A pause between the two readings makes an offset too large, so the least of three is the best.
  const origin = Math.min(offset(), offset(), offset())
  return () => origin + timing.now()
}
