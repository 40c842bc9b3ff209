import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Stream from "effect/Stream"
import type * as Errors from "./errors.ts"
import type * as Job from "./job.ts"
import type { Backoff, TaskBatchOptions, BatchOptions, JobOptions, StreamOptions, TaskJobOptions } from "./options.ts"
import type * as Pool from "./pool.ts"
import type * as Task from "./task.ts"
import type { HasStatus } from "./taskPool.ts"
import type * as T from "./types.ts"

/** A retry policy that can be stored with its job. A `Schedule` is code, and cannot. */
export interface Retry {
  /** Retries, not counting the first attempt. */
  readonly times: number
  readonly backoff?: Backoff | undefined
}

type Storable<Given> = Omit<Given, "retry" | "dedupe"> & {
  /** Enforced by consumers, so it holds after the submitter has gone. */
  readonly retry?: Retry | undefined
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

/** How many jobs the whole group has in each state. The finished ones are those that `keepResults` still keeps. */
export interface Counts extends Readonly<Record<Job.State, number>> {
  /**
   * How long the oldest queued job has been queued, or zero if there is none. It looks only at the 16 highest and the 16
   * lowest priorities, and may overlook a job that has just stopped waiting for its key.
   */
  readonly oldestQueuedFor: Duration.Duration
}

/** A job from `list`. Its `task` tells the union apart. */
export type ListedJob<K extends Task.Any> = K extends unknown
  ? Job.Status<Task.Success<K>, Err<K>, Task.Progress<K, unknown>> & {
      readonly task: K["name"]
      /** `undefined` if this side lacks the task, or the payload does not fit this side's schema. */
      readonly payload: Task.Payload<K> | undefined
      /** The consumer that runs the job, named by its host and process. */
      readonly consumer: string | undefined
    }
  : never

/** When a schedule's jobs start, and the options that each of them gets. */
export type ScheduleOptions = Storable<
  Pick<JobOptions, "name" | "key" | "priority" | "tenant" | "cost" | "timeout" | "deadline">
> &
  (
    | {
        /** Five fields from minute to weekday, such as `"30 6 * * 1-5"`, or six with the second first. */
        readonly cron: string
        /** An IANA name such as `"Europe/Paris"`. The default is UTC. */
        readonly timeZone?: string | undefined
        readonly every?: undefined
      }
    | {
        /** The time between two ticks. The first is at once. */
        readonly every: Duration.Input
        readonly cron?: undefined
        readonly timeZone?: undefined
      }
  )

/** The members that operate the whole group's queue, whoever submitted its jobs. */
export interface Operations<in out Tasks extends Task.Any> {
  /** Counts the group's jobs. It takes the same time however many there are. With `metrics` these are gauges too. */
  readonly counts: Effect.Effect<Counts, Errors.BackendError>
  /**
   * Reads the jobs that are in one state, a page at a time. Use it to see what has failed, or what is stuck.
   *
   * It is no snapshot: a job that changes its state meanwhile may be missed, or come twice.
   *
   * @example
   * ```ts
   * import { Effect, Stream } from "effect"
   * import { BullPool } from "effect-workpool/bullmq"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* BullPool.make(Maths, { connection: "redis://localhost:6379" })
   *   yield* Stream.runForEach(pool.list({ state: "failed", task: Square }), (job) => Effect.log(job.id, job.payload))
   *   console.log(yield* pool.retryFailed({ task: Square }))
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly list: <K extends T.NonStreaming<Tasks> = T.NonStreaming<Tasks>>(filter: {
    readonly state: Job.State
    readonly task?: K | undefined
  }) => Stream.Stream<ListedJob<K>, Errors.InvalidOption | Errors.BackendError>
  /**
   * Queues failed jobs again, and gives their number: all of them, those of a task, or the one with an id. Each gets its
   * retries and its deadline afresh, and goes behind the other jobs of its key. Its count of attempts carries on.
   */
  readonly retryFailed: (filter?: {
    readonly task?: T.NonStreaming<Tasks> | undefined
    readonly id?: string | undefined
  }) => Effect.Effect<number, Errors.InvalidOption | Errors.BackendError>
  /** Ends every queued or delayed job of the group with `JobCancelled`, and gives their number. Schedules carry on. */
  readonly clear: Effect.Effect<number, Errors.BackendError>
  /**
   * Has Redis make a job of this task at each tick, until `unschedule`. Call it as each process starts: there is one job
   * for each tick however many do, and the same name replaces the schedule.
   *
   * A tick's job makes the next when it starts, by its consumer's clock. So ticks that pass while no consumer is free
   * give one job in all, and a slow job may overlap with the next unless the schedule has a `key`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { BullPool } from "effect-workpool/bullmq"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* BullPool.make(Maths, { connection: "redis://localhost:6379" })
   *   yield* pool.schedule("nightly", Square, 7, { cron: "0 3 * * *", timeZone: "Europe/Paris", retry: { times: 2 } })
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly schedule: <K extends T.NonStreaming<Tasks>>(
    name: string,
    task: K,
    payload: T.PayloadFor<K>,
    when: ScheduleOptions
  ) => Effect.Effect<void, Errors.InvalidOption | Errors.CodecError | Errors.BackendError>
  /** Ends a schedule, and says whether there was one. A job whose tick has passed still runs. */
  readonly unschedule: (name: string) => Effect.Effect<boolean, Errors.BackendError>
}

/**
 * A submitter. `pause`, `pauseFor`, `resume` and `setRateLimit` act on the whole group; `awaitIdle`, `close`, `events` and the counts of
 * `stats` cover this submitter's jobs. `stats.size` is how many jobs the live consumers can run at once.
 *
 * A job's `workerId` names a worker in its consumer's pool. It is 0 in the `Started` event of a job that was submitted
 * before anything listened.
 */
export interface BullPool<in out Tasks extends Task.Any>
  extends Operations<Tasks>, HasStatus<Tasks, Failure, Errors.BackendError>, Pool.Control<Errors.BackendError> {
  /**
   * Has a consumer run the task, and gives its result. Interrupting the caller cancels the job.
   *
   * Its options are those of any job, and `id`: while Redis has a job with that id, submitting again gives that job and
   * runs nothing. `retry` must be `{ times, backoff }`.
   */
  readonly run: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, Storable<TaskJobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>>
  ) => Effect.Effect<Task.Success<K>, Err<K>, T.PolicyNeeds<O>>
  /**
   * Gives a `Job` once Redis has stored it. From then on it finishes whether or not this process lives. Its options are
   * those of `run`.
   */
  readonly submit: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, Storable<TaskJobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>>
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
      Storable<BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Effect.Effect<Array<Task.Success<K>>, Err<K>, T.PolicyNeeds<O>>
  /** Gives an outcome for each payload, in the order of the input. No job's failure fails it. */
  readonly settle: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<
      O,
      Storable<BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Effect.Effect<Array<Job.Settled<Task.Payload<K>, Task.Success<K>, Err<K>>>, never, T.PolicyNeeds<O>>
  /**
   * As `map`, as a stream and in constant memory: a slow reader holds back the input. Every batch call keeps only a window
   * of its jobs in Redis, of 1,024 or four for each of the consumers' slots, whichever is more.
   */
  readonly mapStream: <K extends T.NonStreaming<Tasks>, InputError = never, InputServices = never, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>> | Stream.Stream<T.PayloadFor<K>, InputError, InputServices>,
    options?: T.InferOptions<
      O,
      Storable<StreamOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Stream.Stream<Task.Success<K>, Err<K> | InputError, InputServices | T.PolicyNeeds<O>>
  /**
   * Finds a job by its id, whoever submitted it, or gives `None` if Redis has none. Use it to collect a result after a
   * restart, or in another process, or to cancel the job. To poll, use `status`.
   *
   * `awaitIdle` and `close` then cover the job, but no count, hook or span comes of finding it.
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
