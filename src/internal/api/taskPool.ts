import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Errors from "./errors.ts"
import type { Failure } from "./failure.ts"
import type * as Job from "./job.ts"
import type { BatchOptions, GroupOptions, JobOptions, StreamOptions } from "./options.ts"
import type * as Pool from "./pool.ts"
import type * as Task from "./task.ts"
import type * as T from "./types.ts"

type Streaming<Tasks> = Extract<Tasks, { readonly stream: true }>
type Err<K extends Task.Any, Ending> = T.Expand<Task.Error<K> | Ending>

/**
 * The members that take jobs, on every backend. They are those of `Pool`, with a task and its payload in
 * place of an effect.
 */
export interface Submitter<in out Tasks extends Task.Any, out Ending, out Refusal> {
  /** Waits for a worker, runs the task and gives its result. Interrupting the caller cancels the job. */
  readonly run: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, JobOptions<Task.Success<K>, Task.Error<K>, unknown>>
  ) => Effect.Effect<Task.Success<K>, Err<K, Ending> | Refusal | T.TimeoutOf<O>, T.PolicyNeeds<O>>
  /** Gives a `Job` as soon as the pool has accepted it. The job belongs to the pool, and outlives the caller. */
  readonly submit: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, JobOptions<Task.Success<K>, Task.Error<K>, unknown>>
  ) => Effect.Effect<
    Job.Job<Task.Success<K>, Err<K, Ending> | Errors.JobCancelled | T.TimeoutOf<O>>,
    Errors.PoolClosed | Refusal,
    T.PolicyNeeds<O>
  >
  /** Gives the results in the order of the input. The first failure cancels the rest, and returns once they have stopped. */
  readonly map: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<O, BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown>>
  ) => Effect.Effect<Array<Task.Success<K>>, Err<K, Ending> | T.TimeoutOf<O>, T.PolicyNeeds<O>>
  /** Gives an outcome for each payload, in the order of the input. No job's failure fails it. */
  readonly settle: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<O, BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown>>
  ) => Effect.Effect<
    Array<Job.Settled<Task.Payload<K>, Task.Success<K>, Err<K, Ending> | Errors.JobCancelled | T.TimeoutOf<O>>>,
    never,
    T.PolicyNeeds<O>
  >
  /** As `map`, as a stream and in constant memory: a slow reader holds back the input. */
  readonly mapStream: <K extends T.NonStreaming<Tasks>, InputError = never, InputServices = never, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>> | Stream.Stream<T.PayloadFor<K>, InputError, InputServices>,
    options?: T.InferOptions<O, StreamOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown>>
  ) => Stream.Stream<Task.Success<K>, Err<K, Ending> | InputError | T.TimeoutOf<O>, InputServices | T.PolicyNeeds<O>>
}

/** The members that take jobs, where the workers are on this machine. */
interface LocalSubmitter<in out Tasks extends Task.Any, out Ending, out Refusal> extends Submitter<
  Tasks,
  Ending,
  Refusal
> {
  /**
   * Runs a task that was declared with `stream: true`. A slow reader holds the handler back, and leaving
   * early interrupts it. `timeout` covers the whole stream, and `retry` only a failure before its first element.
   */
  readonly runStream: <K extends Streaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, JobOptions<void, Task.Error<K>, unknown>>
  ) => Stream.Stream<Task.Success<K>, Err<K, Ending> | Refusal | T.TimeoutOf<O>, T.PolicyNeeds<O>>
}

/**
 * A group's `Pool` service: the members that all backends have, with every error that any of them can give. That
 * includes `JobCancelled`, since through Redis another submitter may cancel a job.
 *
 * Its type takes any `retry`, but behind `BullPool` only `{ times, backoff }` works: a `Schedule` or a predicate is
 * an `InvalidOption` defect there.
 */
export interface Service<in out Tasks extends Task.Any>
  extends
    Submitter<Tasks, Failure | Errors.JobCancelled, Errors.QueueFull | Errors.CodecError | Errors.BackendError>,
    Pool.Control<Errors.BackendError> {}

/** A scoped part of a task pool. Its jobs count against its own size and the pool's, and end with its scope. */
export interface Group<in out Tasks extends Task.Any, out Ending = Failure, out Refusal = Errors.QueueFull>
  extends LocalSubmitter<Tasks, Ending | Errors.JobCancelled, Refusal>, Pick<Pool.Group, "awaitAll"> {}

/** A task pool whose workers are on this machine: fibers, threads or child processes. */
export interface TaskPool<in out Tasks extends Task.Any, out Ending = Failure, out Refusal = Errors.QueueFull>
  extends LocalSubmitter<Tasks, Ending, Refusal>, Pool.Control, Pick<Pool.Pool, "resize"> {
  /** Opens a group. Without a size, only the pool's bounds it. */
  readonly group: (
    size?: number,
    options?: GroupOptions
  ) => Effect.Effect<Group<Tasks, Ending, Refusal>, never, Scope.Scope>
  /** Runs a task once on each live worker, ahead of the queue, and gives the results in the order of worker ids. */
  readonly broadcast: <K extends T.NonStreaming<Tasks>>(
    task: K,
    payload: T.PayloadFor<K>
  ) => Effect.Effect<Array<Task.Success<K>>, Err<K, Ending>>
}
