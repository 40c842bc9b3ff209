/**
 * A handle on submitted work, what became of it, and what a job can learn about itself.
 *
 * @module
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Current, Job } from "./internal/api/job.ts"
import { currentExecution } from "./internal/model/execution.ts"
import { settledJob } from "./internal/calls/settledJob.ts"

export type * from "./internal/api/job.ts"

/**
 * The job that this code runs in, on any backend. Use it to learn which attempt this is, or to check `isCancelled()` in
 * a loop that interruption cannot reach.
 *
 * Outside a job it is a defect, which its type does not show.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Job, Pool } from "effect-workpool"
 *
 * const program = Effect.gen(function* () {
 *   const pool = yield* Pool.make(2)
 *   const { attempt, name } = yield* pool.run(Job.current, { name: "report" })
 *   console.log(name, attempt) // => report 1
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const current: Effect.Effect<Current> = Effect.withFiber((fiber) => {
  const job = currentExecution(fiber.context)?.describe()
  return job === undefined
    ? Effect.die(new Error("Job.current was used outside a job. Use it in an effect or handler that a pool runs."))
    : Effect.succeed(job)
})

/**
 * A job that has already succeeded. Use it in code that gives a `Job` but sometimes has the answer already, as a cache
 * does. It belongs to no pool, so no hook, event or count sees it.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Job } from "effect-workpool"
 *
 * const cached = Job.succeed(42)
 * console.log(await Effect.runPromise(cached.join)) // => 42
 * ```
 */
export const succeed = <A>(value: A): Job<A> => settledJob(Exit.succeed(value))

/**
 * A job that has already failed. Use it in code that gives a `Job` but sometimes knows that the work cannot succeed. It
 * belongs to no pool, so its failure is not logged if nobody takes it.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Job } from "effect-workpool"
 *
 * const refused = Job.fail("no such user")
 * console.log(await Effect.runPromise(Effect.flip(refused.join))) // => no such user
 * ```
 */
export const fail = <E>(error: E): Job<never, E> => settledJob(Exit.fail(error))
