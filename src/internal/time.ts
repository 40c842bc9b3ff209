import * as Clock from "effect/Clock"
import * as Context from "effect/Context"

export const realClock: Clock.Clock = Context.get(Context.empty(), Clock.Clock)

const millisOf = (clock: Clock.Clock) => Number(clock.monotonicTimeNanosUnsafe()) / 1e6

/** Reads a clock's monotonic time in milliseconds. The real clock's is the same on every thread of a process. */
export const timeReader = (clock: Clock.Clock): (() => number) => {
  if (clock !== realClock) return () => millisOf(clock)
  // The same time by a quicker way, with no bigint. The first call loads a module, so it cannot set the origin.
  const timing = performance
  timing.now()
  const origin = millisOf(clock) - timing.now()
  return () => origin + timing.now()
}
