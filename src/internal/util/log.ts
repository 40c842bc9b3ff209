/**
 * The lines that a pool itself logs, as opposed to those of its jobs.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as References from "effect/References"

/** Set for a pool that is opened for promises, whose program has chosen no logger and may print its data on stdout. */
export const OwnLinesToStderr: Context.Reference<boolean> = Context.Reference("effect-workpool/OwnLinesToStderr", {
  defaultValue: () => false
})

/** Set while a line of the pool's is logged, so that a worker can say so as it forwards the line. */
export const IsOwnLine: Context.Reference<boolean> = Context.Reference("effect-workpool/IsOwnLine", {
  defaultValue: () => false
})

export const asOwn = (line: Effect.Effect<void>): Effect.Effect<void> =>
  Effect.withFiber((fiber) => {
    const own = Effect.provideService(line, IsOwnLine, true)
    return fiber.getRef(OwnLinesToStderr) ? Effect.provideService(own, References.LogToStderr, true) : own
  })

export const logWarning = (...parts: ReadonlyArray<unknown>): Effect.Effect<void> => asOwn(Effect.logWarning(...parts))

/** Logs an error, and never fails. A logger may throw at a value that a user has thrown, and the line then goes without it. */
export const logFailure = (line: string, cause: unknown): Effect.Effect<void> =>
  asOwn(
    Effect.catchDefect(Effect.logError(line, cause), () =>
      Effect.catchDefect(Effect.logError(`${line} The logger could not show the cause.`), () => Effect.void)
    )
  )
