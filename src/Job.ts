/**
 * A handle on submitted work, what became of it, and what a job can learn about itself.
 */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Option from "effect/Option"
import { currentFrame } from "./internal/frame.ts"
import { settledJob } from "./internal/settledJob.ts"

/** What jobs are ordered by. `1` and `"1"` are different keys. */
export type Key = string | number

/**
 * Work that a pool has accepted. The job belongs to the pool: giving up on `join` or `await` leaves it
 * running, and both can be used again.
 */
export interface Job<out A, out E = never> {
  /** Unique within the pool. */
  readonly id: string
  readonly name: string | undefined
  /** Waits for the job, and succeeds or fails as it did. */
  readonly join: Effect.Effect<A, E>
  /** Waits for the job, and never fails. */
  readonly await: Effect.Effect<Outcome<A, E>>
  /** The outcome, if the job has settled. Never waits. */
  readonly poll: Effect.Effect<Option.Option<Outcome<A, E>>>
  /** Ends the job with `JobCancelled`, and returns once it has really stopped. Does nothing to a settled job. */
  readonly cancel: Effect.Effect<void>
  /** Moves a waiting job in the queue. A running job carries on, and retries at the new priority. */
  readonly setPriority: (priority: number) => Effect.Effect<void>
}

/** What became of a job. */
export interface Outcome<out A = unknown, out E = unknown> {
  readonly id: string
  readonly name: string | undefined
  readonly key: Key | undefined
  /** The worker of the last attempt, or `undefined` if the job never started. */
  readonly workerId: number | undefined
  readonly attempts: number
  /** From submission to the first start, or to the end for a job that never started. */
  readonly queuedFor: Duration.Duration
  /** The sum over all attempts, without back-off. */
  readonly ranFor: Duration.Duration
  readonly exit: Exit.Exit<A, E>
}

/** An outcome from `settle`, with the item that the job was made from. */
export interface Settled<out I, out A, out E> extends Outcome<A, E> {
  readonly input: I
}

/** One attempt of a job. */
export interface Info {
  readonly id: string
  readonly name: string | undefined
  readonly key: Key | undefined
  /**
   * From 0 to the pool's size less 1. Through Redis it is the worker in the consumer's pool, so consumers share
   * numbers, and it is 0 in a `Started` event of a job that was submitted before anyone watched.
   */
  readonly workerId: number
  /** 1 for the first attempt. */
  readonly attempt: number
}

/** What a running job knows of itself. */
export interface Current extends Info {
  /**
   * Whether this attempt has been told to stop, by a cancel, a timeout or a close. For loops and promises
   * that interruption cannot reach. On a thread it turns true even inside a synchronous loop.
   */
  readonly isCancelled: () => boolean
}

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
