import * as Effect from "effect/Effect"

/** Logs an error, and never fails. A logger may throw at a value that a user has thrown, and the line then goes without it. */
export const logFailure = (line: string, cause: unknown): Effect.Effect<void> =>
  Effect.catchDefect(Effect.logError(line, cause), () =>
    Effect.catchDefect(Effect.logError(`${line} The logger could not show the cause.`), () => Effect.void)
  )
