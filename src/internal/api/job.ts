import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Option from "effect/Option"
import type * as Stream from "effect/Stream"

/** What jobs are ordered by. `1` and `"1"` are different keys. */
export type Key = string | number

/**
 * Work that a pool has accepted. The job belongs to the pool: giving up on `join` or `await` leaves it
 * running, and both can be used again.
 */
export interface Job<out A, out E = never, out Progress = unknown> {
  /** Unique within the pool. */
  readonly id: string
  readonly name: string | undefined
  /** Waits for the job, and succeeds or fails as it did. */
  readonly join: Effect.Effect<A, E>
  /** Waits for the job, and never fails. */
  readonly await: Effect.Effect<Outcome<A, E>>
  /** The outcome, if the job has settled. Never waits. */
  readonly poll: Effect.Effect<Option.Option<Outcome<A, E>>>
  /**
   * What the handler reports, from the latest report on, until the job settles. A slow reader misses some, but never the
   * last. It is empty for a task that declares no `progress`.
   */
  readonly progress: Stream.Stream<Progress>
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

/** An outcome from `settle`, with the item that the job was made from. Only through promises does it have a `status`. */
export type Settled<I, A, E> = Outcome<A, E> & { readonly input: I } & (
    | Readonly<PromiseFulfilledResult<A>>
    | { readonly status: "rejected"; readonly reason: unknown }
    | { readonly status?: undefined; readonly reason?: undefined }
  )

/**
 * Where a job is. `"delayed"`: it waits for a time, which is its `delay` or the back-off before a retry. A job that was
 * cancelled is `"failed"`.
 */
export type State = "queued" | "delayed" | "running" | "succeeded" | "failed"

/** What `status` says of a job. */
export interface Status<out A = unknown, out E = unknown, out Progress = unknown> {
  readonly id: string
  readonly state: State
  /** The attempts that have started. */
  readonly attempts: number
  /** The handler's latest report, if it has made one. */
  readonly progress: Progress | undefined
  /** What became of the job, once it has succeeded or failed. */
  readonly outcome: Outcome<A, E> | undefined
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
