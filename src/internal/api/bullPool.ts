import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Stream from "effect/Stream"
import type * as Errors from "./errors.ts"
import type * as Job from "./job.ts"
import type { Backoff, BatchOptions, JobOptions, StreamOptions } from "./options.ts"
import type * as Pool from "./pool.ts"
import type * as Task from "./task.ts"
import type * as T from "./types.ts"

/** A retry policy that can be stored with its job. A `Schedule` is code, and cannot. */
export interface Retry {
  /** Retries, not counting the first attempt. */
  readonly times: number
  readonly backoff?: Backoff | undefined
}

type Storable<Given> = Omit<Given, "retry" | "tenant" | "cost" | "dedupe"> & {
  /** Enforced by consumers, so it holds after the submitter has gone. */
  readonly retry?: Retry | undefined
}

type WithId<Given> = Storable<Given> & {
  /**
   * Any string. While Redis has a job with this id, finished or not, submitting again gives that job and runs
   * nothing.
   */
  readonly id?: string | undefined
}

/** What a job may end with besides its task's error. Any submitter may cancel it, and a consumer's pool may time it out. */
export type Failure =
  | Errors.PoolClosed
  | Errors.JobCancelled
  | Errors.JobTimeout
  | Errors.WorkerStartFailed
  | Errors.WorkerCrashed
  | Errors.CodecError
  | Errors.BackendError

type Err<K extends Task.Any> = Task.Error<K> | Failure

/**
 * A submitter. `pause`, `pauseFor`, `resume` and `setRateLimit` act on the whole group; `awaitIdle`, `close`, `events` and the counts of
 * `stats` cover this submitter's jobs. `stats.size` is how many jobs the live consumers can run at once.
 */
export interface BullPool<in out Tasks extends Task.Any> extends Pool.Control<Errors.BackendError> {
  /**
   * Has a consumer run the task, and gives its result. Interrupting the caller cancels the job.
   *
   * Its options are those of any job, and `id`: while Redis has a job with that id, submitting again gives that job and
   * runs nothing. `retry` must be `{ times, backoff }`.
   */
  readonly run: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, WithId<JobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>>
  ) => Effect.Effect<Task.Success<K>, Err<K>, T.PolicyNeeds<O>>
  /**
   * Gives a `Job` once Redis has stored it. From then on it finishes whether or not this process lives. Its options are
   * those of `run`.
   */
  readonly submit: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, WithId<JobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>>
  ) => Effect.Effect<
    Job.Job<Task.Success<K>, Err<K>, Task.Progress<K, unknown>>,
    Errors.PoolClosed | Errors.CodecError | Errors.BackendError,
    T.PolicyNeeds<O>
  >
  /** Gives the results in the order of the input. The first failure cancels the rest, and returns once they have stopped. */
  readonly map: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<
      O,
      Storable<BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>
    >
  ) => Effect.Effect<Array<Task.Success<K>>, Err<K>, T.PolicyNeeds<O>>
  /** Gives an outcome for each payload, in the order of the input. No job's failure fails it. */
  readonly settle: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<
      O,
      Storable<BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>
    >
  ) => Effect.Effect<Array<Job.Settled<Task.Payload<K>, Task.Success<K>, Err<K>>>, never, T.PolicyNeeds<O>>
  /** As `map`, as a stream and in constant memory: a slow reader holds back the input. */
  readonly mapStream: <K extends T.NonStreaming<Tasks>, InputError = never, InputServices = never, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>> | Stream.Stream<T.PayloadFor<K>, InputError, InputServices>,
    options?: T.InferOptions<
      O,
      Storable<StreamOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>
    >
  ) => Stream.Stream<Task.Success<K>, Err<K> | InputError, InputServices | T.PolicyNeeds<O>>
  /**
   * Finds a job by its id, whoever submitted it, or gives `None` if Redis has none. Use it to collect a result after a
   * restart, or in another process. From then on the job counts as one of this submitter's.
   *
   * Redis keeps a finished job only for its consumer's `keepResults`.
   *
   * @example
   * ```ts
   * import { Effect, Option } from "effect"
   * import { BullPool } from "effect-workpool/bullmq"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* BullPool.make(Maths, { connection: "redis://localhost:6379" })
   *   const job = yield* pool.job(Square, "square:7")
   *   console.log(Option.isSome(job) ? yield* job.value.join : "not submitted, or expired")
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly job: <K extends T.NonStreaming<Tasks>>(
    task: K,
    id: string
  ) => Effect.Effect<
    Option.Option<Job.Job<Task.Success<K>, Err<K>, Task.Progress<K, unknown>>>,
    Errors.PoolClosed | Errors.BackendError
  >
}
