/**
 * The options of jobs and groups, which are the same for `Pool` and the task pools.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import type { JobCancelled } from "./Errors.ts"
import type { Policy } from "./internal/baseOptions.ts"
import type * as Job from "./Job.ts"
import type * as TaskPool from "./TaskPool.ts"

/** The wait before each retry: a fixed time, or one that grows by `factor` (default 2) up to `max`. */
export type Backoff =
  | Duration.Input
  | {
      readonly initial: Duration.Input
      readonly factor?: number | undefined
      readonly max?: Duration.Input | undefined
    }

/**
 * When to try a failed job again: a `Schedule`, or the options of `Effect.retry`, with `backoff` as a
 * shorthand for `schedule`. `{ times, backoff }` is the form that works on every backend, and `BullPool` refuses
 * any other. Unlike in `Effect.retry`, a schedule or a predicate must not fail.
 */
export type Retry<E = unknown, R = never> =
  | Schedule.Schedule<unknown, E, never, R>
  | {
      /** Retries, not counting the first attempt. */
      readonly times?: number | undefined
      readonly backoff?: Backoff | undefined
      readonly schedule?: Schedule.Schedule<unknown, E, never, R> | undefined
      readonly while?: ((error: E) => boolean | Effect.Effect<boolean, never, R>) | undefined
      readonly until?: ((error: E) => boolean | Effect.Effect<boolean, never, R>) | undefined
    }

/** What a pool may end a job with, whatever its backend. */
type Ending = TaskPool.Failure | JobCancelled

/** The options of `run` and `submit`. `E` is the job's own error: hooks and `retry` also see those of any pool. */
export interface JobOptions<A = unknown, E = unknown, R = never> extends Policy<A, E | Ending, R> {
  /** A label for outcomes, spans and logs. A task's jobs have the task's name by default. */
  readonly name?: string | undefined
  /** Jobs with one key run one at a time, in the order of their submission. */
  readonly key?: Job.Key | undefined
  /** Higher starts first. The default is 0. */
  readonly priority?: number | undefined
}

/** The options of `map` and `settle`. Each label may be a function of the item; if it throws, that item's job dies. */
export interface BatchOptions<I = unknown, A = unknown, E = unknown, R = never> extends Policy<A, E | Ending, R> {
  readonly name?: string | ((item: I, index: number) => string) | undefined
  readonly key?: Job.Key | ((item: I, index: number) => Job.Key | undefined) | undefined
  readonly priority?: number | ((item: I, index: number) => number) | undefined
}

/** The options of `mapStream`. */
export interface StreamOptions<I = unknown, A = unknown, E = unknown, R = never> extends BatchOptions<I, A, E, R> {
  /** With `false`, results come as they are ready. The default is the order of the input. */
  readonly ordered?: boolean | undefined
}

/** The options of `group`. */
export interface GroupOptions {
  /** A failure cancels the group's other jobs, and those that are submitted to it later. */
  readonly failFast?: boolean | undefined
}
