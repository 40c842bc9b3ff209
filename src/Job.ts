/**
 * A handle on submitted work, what became of it, and what a job can learn about itself.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Current, Job } from "./internal/api/job.ts"
import { currentFrame } from "./internal/model/frame.ts"
import { settledJob } from "./internal/calls/settledJob.ts"

export type * from "./internal/api/job.ts"

/** The job that this code runs in, on any backend. Outside a job it is a defect. */
export const current: Effect.Effect<Current> = Effect.withFiber((fiber) => {
  const job = currentFrame(fiber.context)?.describe()
  return job === undefined
    ? Effect.die(new Error("Job.current was used outside a job. Use it in an effect or handler that a pool runs."))
    : Effect.succeed(job)
})

/** A job that has already succeeded, for code that sometimes has the answer without a pool. */
export const succeed = <A>(value: A): Job<A> => settledJob(Exit.succeed(value))

/** A job that has already failed. */
export const fail = <E>(error: E): Job<never, E> => settledJob(Exit.fail(error))
