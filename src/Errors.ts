/**
 * The errors that a pool adds to those of its jobs. Tell them apart by `_tag`, with `Effect.catchTag`.
 *
 * On a pool from `make`, an error that cannot happen is not in the type: `JobTimeout`, for one, comes only with a
 * `timeout` or a `deadline`. A pool that is a service has the widest type, since any Layer may provide it.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Pool } from "effect-workpool"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* Pool.make(2, { timeout: "10 millis" })
 *   const answer = yield* pool.run(Effect.never).pipe(
 *     Effect.catchTag("JobTimeout", (error) => Effect.succeed(`too slow while ${error.phase}`))
 *   )
 *   console.log(answer) // => too slow while running
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 *
 * @module
 */
export * from "./internal/api/errors.ts"
