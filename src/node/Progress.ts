/**
 * Shows a pool's work on standard error.
 *
 * @module
 */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as check from "../internal/options/check.ts"
import { openDisplay } from "../internal/progress/display.ts"
import { Meter } from "../internal/progress/meter.ts"
import type * as Pool from "../Pool.ts"

/** The options of `show`. */
export interface Options {
  /**
   * How many jobs there will be. The default is as many as have been submitted, so give it for `map`, `settle`
   * and `mapStream`, which submit a few at a time.
   */
  readonly total?: number | undefined
  /** Text for the start of the line. */
  readonly label?: string | undefined
}

/**
 * Shows how many of a pool's jobs are done, have failed and are running, their rate and the time left, until the scope
 * or the pool closes. Use it in a command-line program. It returns at once, and counts the jobs that settle from then
 * on.
 *
 * On a terminal it is a bar that stays below whatever else the program prints; elsewhere, a plain line every 5 seconds.
 * It only reads `stats`, so a failure that nobody takes is still logged.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Pool } from "effect-workpool"
 * import { Progress } from "effect-workpool/node"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* Pool.make(4)
 *   yield* Progress.show(pool, { label: "photos", total: 100 })
 *   yield* pool.map(Array(100).keys(), () => Effect.sleep("10 millis"))
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const show = (
  pool: { readonly stats: Effect.Effect<Pool.Stats> },
  options?: Options
): Effect.Effect<void, never, Scope.Scope> =>
  Effect.gen(function* () {
    if (!Effect.isEffect(pool?.stats)) check.invalid("pool", "a pool, or anything else with its `stats`", pool)
    const given = check.fields("", options ?? {}, ["total", "label"])
    const total = check.optional("total", given.total, check.naturalNumber)
    const label = check.optional("label", given.label, check.string)

    const clock = yield* Clock.Clock
    const seconds = () => Number(clock.monotonicTimeNanosUnsafe()) / 1e9
    const meter = new Meter(yield* pool.stats, seconds(), total)
    const measure = Effect.map(pool.stats, (stats) => meter.record(stats, seconds()))

    const follow = Effect.acquireUseRelease(
      Effect.sync(() => openDisplay(label, meter.reading())),
      (display) =>
        Effect.whileLoop({
          while: () => !meter.closed,
          body: () => Effect.delay(measure, display.everyMillis),
          step: () => meter.closed || display.update(meter.reading())
        }),
      // Figures that come over a network may never come, and must not hold up the end of the scope.
      (display) =>
        Effect.ensuring(
          Effect.timeoutOption(Effect.interruptible(measure), "1 second"),
          Effect.sync(() => display.close(meter.summary()))
        )
    )
    const logged = Effect.catchDefect(follow, (defect) => Effect.logError("Progress has stopped.", Cause.die(defect)))
    yield* Effect.forkScoped(logged, { startImmediately: true })
  })
