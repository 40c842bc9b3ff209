import * as Clock from "effect/Clock"
import * as Context from "effect/Context"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

/** Reads a clock's monotonic time in milliseconds. The real clock's is the same on every thread of a process. */
export const timeReader = (clock: Clock.Clock): (() => number) => {
  const hrtime = globalThis.process?.hrtime
  if (clock !== realClock || hrtime === undefined) return () => Number(clock.monotonicTimeNanosUnsafe()) / 1e6
  // The same time, without the cost of a bigint.
  return () => {
    const time = hrtime()
    return time[0] * 1e3 + time[1] / 1e6
  }
}
