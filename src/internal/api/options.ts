/**
 * The options of jobs, groups and pools. `Policy`, `JobPolicy`, `CommonOptions` and the `Local…Options` are only extended, and are never
 * the type of a value, so no user has to name one.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Schedule from "effect/Schedule"
import type { JobCancelled } from "./errors.ts"
import type { Failure } from "./failure.ts"
import type * as Job from "./job.ts"

/** The wait before each retry: a fixed time, or one that grows by `factor` (default 2) up to `max`. */
export type Backoff =
  | Duration.Input
  | {
      readonly initial: Duration.Input
      readonly factor?: number | undefined
      readonly max?: Duration.Input | undefined
      /** From 0 to 1: each wait is shortened by a random share, up to this. Jobs that failed together then retry apart. */
      readonly jitter?: number | undefined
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
      readonly while?: ((error: E) => boolean | PromiseLike<boolean> | Effect.Effect<boolean, never, R>) | undefined
      readonly until?: ((error: E) => boolean | PromiseLike<boolean> | Effect.Effect<boolean, never, R>) | undefined
    }

/**
 * What a pool may end a job with, whatever its backend. `Exclude` spells the union out, so that a user's
 * declarations list the errors. The name `Failure` is public only in `TaskPool`, which a user of `Pool` has not loaded.
 */
type Ending = Exclude<Failure | JobCancelled, never>

/** The options of `run` and `submit`. `E` is the job's own error: hooks and `retry` also see those of any pool. */
export interface JobOptions<A = unknown, E = unknown, R = never, P = never> extends JobPolicy<A, E | Ending, R, P> {
  /** A label for outcomes, spans and logs. A task's jobs have the task's name by default. */
  readonly name?: string | undefined
  /** Jobs with one key run one at a time, in the order of their submission, whatever their priority. A job keeps its key during back-off. */
  readonly key?: Job.Key | undefined
  /** Higher starts first. The default is 0. */
  readonly priority?: number | undefined
  /** Whose job this is. Within one priority tenants take turns, and jobs without one count as one more tenant. */
  readonly tenant?: Job.Key | undefined
  /**
   * What each attempt uses of the rate limits, and holds of the pool's `budget` while it runs. The default is 1. A cost
   * above the budget or a limit is an `InvalidOption` defect.
   */
  readonly cost?: number | undefined
  /** The job is accepted now, and starts no sooner than this finite time. It counts as queued, and keeps its place in its key's order. */
  readonly delay?: Duration.Input | undefined
  /**
   * While a job with this string has not settled, this call joins it and shares its outcome. Of this call's options, only
   * the hooks and `onProgress` count.
   *
   * A caller that is interrupted or aborted only leaves. The job is cancelled when no caller is left, unless it came from
   * `submit`. It is a defect to join a job of another task, the caller's own job, or a job that waits for the caller.
   */
  readonly dedupe?: string | undefined
}

/**
 * The options of `map` and `settle`. If a function of the item throws, that item's job ends with a defect.
 *
 * A batch submits its items a few at a time, so these options order only the items that it has submitted, and another
 * call's job with the same key may run between two of them. With a `delay`, `map` and `settle` submit every item at once.
 */
export interface BatchOptions<I = unknown, A = unknown, E = unknown, R = never, P = never> extends JobPolicy<
  A,
  E | Ending,
  R,
  P
> {
  readonly name?: string | ((item: I, index: number) => string) | undefined
  readonly key?: Job.Key | ((item: I, index: number) => Job.Key | undefined) | undefined
  readonly priority?: number | ((item: I, index: number) => number) | undefined
  readonly tenant?: Job.Key | ((item: I, index: number) => Job.Key | undefined) | undefined
  readonly cost?: number | ((item: I, index: number) => number | undefined) | undefined
  readonly delay?: Duration.Input | ((item: I, index: number) => Duration.Input | undefined) | undefined
  readonly dedupe?: string | ((item: I, index: number) => string | undefined) | undefined
}

/** The options of `mapStream`. */
export interface StreamOptions<I = unknown, A = unknown, E = unknown, R = never, P = never> extends BatchOptions<
  I,
  A,
  E,
  R,
  P
> {
  /** With `false`, results come as they are ready. The default is the order of the input. */
  readonly ordered?: boolean | undefined
}

/** The options of a task pool's `run` and `submit`. */
export interface TaskJobOptions<A = unknown, E = unknown, R = never, P = never> extends JobOptions<A, E, R, P> {
  /**
   * Any string. While the pool has a job with this id, finished or not, submitting again gives that job, with its first
   * payload, options and hooks, and runs nothing. `status` finds the job by it.
   */
  readonly id?: string | undefined
}

/** What a task pool's batch calls take besides. */
export interface TaskBatchOptions<in I> {
  /** Gives each item's job its `id`, so that a batch that is run again repeats none of its work. */
  readonly id?: ((item: I, index: number) => string | undefined) | undefined
}

/** How long a finished job keeps its `id` and its status: one time, or one for each end. Each is 1 hour by default. */
export type KeepResults =
  | Duration.Input
  | { readonly succeeded?: Duration.Input | undefined; readonly failed?: Duration.Input | undefined }

/** The options of `group`. */
export interface GroupOptions {
  /** A failure cancels the group's other jobs, and those that are submitted to it later. */
  readonly failFast?: boolean | undefined
}

/**
 * The options that a job and a pool both have. A job's limits replace the pool's, and the hooks of both run. A hook gives an
 * Effect, or `Plain`. A job's hooks and `retry` see its submitter's services, and a pool's see those of `make`.
 */
export interface Policy<A = unknown, E = unknown, R = never, Plain = never> {
  /**
   * For each attempt, from its start. Time in the queue does not count. On a thread or in a process, a job that ends in time
   * keeps its result even if a blocked main thread hears of it late.
   */
  readonly timeout?: Duration.Input | undefined
  /** For the whole job, from its submission: queue, attempts and back-off. Never retried. */
  readonly deadline?: Duration.Input | undefined
  /** Covers typed errors, timeouts and crashes, and never defects or cancellation. The worker is free during back-off. */
  readonly retry?: Retry<E, R> | undefined
  /** Called for each attempt, which does not wait for it. Hooks run one at a time, and never on a worker. */
  readonly onStart?: ((job: Job.Info) => Effect.Effect<unknown, unknown, R> | Plain) | undefined
  /** Called once, after the job has succeeded. */
  readonly onSuccess?: ((outcome: Job.Outcome<A, never>) => Effect.Effect<unknown, unknown, R> | Plain) | undefined
  /** Called once, after the job has failed, timed out or been cancelled. */
  readonly onError?: ((outcome: Job.Outcome<never, E>) => Effect.Effect<unknown, unknown, R> | Plain) | undefined
  /** Called once, after the job has died. */
  readonly onDefect?: ((outcome: Job.Outcome<never, E>) => Effect.Effect<unknown, unknown, R> | Plain) | undefined
}

/** What the options of one job and of a batch have in common. `P` is the task's progress. */
export interface JobPolicy<A, E, R, P> extends Policy<A, E, R> {
  /**
   * Called with each report of a task that declares `progress`. While it is busy only the latest is kept, and the call
   * that submitted the job returns once it has seen the last.
   */
  readonly onProgress?:
    | ([P] extends [never] ? never : (value: P, job: Job.Info) => Effect.Effect<unknown, unknown, R>)
    | undefined
}

/**
 * At most `limit` starts in any window of `per`, retries included. A job with a `cost` counts as that many. On a thread or in
 * a process, a job starts when the worker takes it up, which is before its payload is decoded.
 */
export interface RateLimit {
  readonly limit: number
  readonly per: Duration.Input
  /** With `"starts"` it ignores `cost`, and so can limit requests beside another that limits tokens. */
  readonly counts?: "cost" | "starts" | undefined
}

/** The limits of one tenant, and its share. By default it has no limits. */
export interface TenantOptions {
  /** How many of its jobs run at once. */
  readonly concurrency?: number | undefined
  readonly rateLimit?: RateLimit | ReadonlyArray<RateLimit> | undefined
  /**
   * How many of its jobs may be queued. Beyond that, `queue.whenFull` applies to this tenant's jobs alone. A job that waits
   * for this room has no place in its key's order yet, so another tenant's job with that key may pass it.
   */
  readonly capacity?: number | undefined
  /** Weight 3 gets three turns to weight 1's one. The default is 1. */
  readonly weight?: number | undefined
}

/** What a hook of a pool gives if it is a plain or an `async` function. */
type NotAnEffect = void | null | string | number | boolean | (object & { readonly [Effect.TypeId]?: never })

/** The pool options that every backend has. Its hooks may also be plain or `async` functions. */
export interface CommonOptions<R = never> extends Policy<unknown, unknown, R, NotAnEffect> {
  /** Labels the pool's metrics and spans. */
  readonly name?: string | undefined
  /**
   * Records Effect `Metric`s in the registry that `make` sees. Their names start with the namespace and subsystem if those are
   * given, which may have letters, digits and underscores. Histogram buckets run from 0.1 ms to 30 minutes.
   */
  readonly metrics?:
    | boolean
    | {
        readonly namespace?: string | undefined
        readonly subsystem?: string | undefined
        /** Labels the series of jobs with their `tenant`. A series is never dropped, so keep this for few tenants. */
        readonly byTenant?: boolean | undefined
      }
    | undefined
  /** Gives each job a span, under its submitter's. */
  readonly tracing?: boolean | undefined
  /**
   * At most `limit` starts in any window of `per`, retries included. A job with a `cost` counts as that many. Under a list of
   * limits a job starts when all admit it, and counts against all.
   */
  readonly rateLimit?: RateLimit | ReadonlyArray<RateLimit> | undefined
}

/** The options of a pool whose workers are on this machine. */
export interface LocalOptions<R = never> extends CommonOptions<R> {
  /** Bounds the queue, which by default has no bound. With capacity 0, only a free worker admits a job. */
  readonly queue?:
    | {
        readonly capacity?: number | undefined
        /** What a submitter meets at a full queue. The default is `"wait"`, and batch calls always wait. */
        readonly whenFull?: "wait" | "reject" | "dropOldest" | undefined
      }
    | undefined
  /**
   * The limits and the share of each tenant. A function is called when a tenant becomes active, with `undefined` for jobs
   * that have none. It must answer at once. If it throws, that job ends with a defect.
   */
  readonly tenants?: TenantOptions | ((tenant: Job.Key | undefined) => TenantOptions) | undefined
  /** The most that the jobs which run at once may `cost` in all, beside the pool's size. */
  readonly budget?: number | undefined
  /** Run for a worker before each job is given to it. Other workers carry on meanwhile. Its failure is a `WorkerStartFailed`. */
  readonly whenReady?: Effect.Effect<unknown, unknown, R> | undefined
  /**
   * Which worker a job with a key runs on. `"sticky"` keeps a key on one worker while the size is unchanged. If a function
   * throws, or gives no id from 0 to `size - 1`, that job ends with a defect.
   */
  readonly routing?: "any" | "sticky" | ((key: Job.Key, size: number) => number) | undefined
  /** Releases a worker that has had no job for this long, down to `minSize`. */
  readonly idleTimeout?: Duration.Input | undefined
  /** Workers that `make` waits for, and that `idleTimeout` leaves. */
  readonly minSize?: number | undefined
  /** How long the pool drains when its scope closes, before it interrupts what is left. The default is 0. */
  readonly gracePeriod?: Duration.Input | undefined
}

/** The options of a pool that runs tasks on this machine. */
export interface LocalTaskOptions<R = never> extends LocalOptions<R> {
  /** How long a finished job that has an `id` is kept, for `status` and for a second submission. The default is 1 hour. */
  readonly keepResults?: KeepResults | undefined
}
