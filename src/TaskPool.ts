/**
 * Runs a group's tasks on fibers, and has the types that the task pools of every backend share.
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Errors from "./Errors.ts"
import { fiberTaskPool } from "./internal/fibers/taskPool.ts"
import type * as T from "./internal/optionTypes.ts"
import type * as Job from "./Job.ts"
import type { BatchOptions, GroupOptions, JobOptions, LocalOptions, StreamOptions } from "./Options.ts"
import type * as Pool from "./Pool.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"

type Single<Tasks> = Extract<Tasks, { readonly stream: false }>
type Streaming<Tasks> = Extract<Tasks, { readonly stream: true }>
type In<K extends Task.Any> = NoInfer<Task.Payload<K>>
type Out<K extends Task.Any> = Task.Success<K>
type Err<K extends Task.Any, Failure> = T.Plain<Task.Error<K> | Failure>

/**
 * The members that take jobs, on every backend. They are those of `Pool`, with a task and its payload in
 * place of an effect.
 */
export interface Submitter<in out Tasks extends Task.Any, out Failure, out Refusal> {
  /** Waits for a worker, runs the task and gives its result. Interrupting the caller cancels the job. */
  readonly run: <K extends Single<Tasks>, O = {}>(
    task: K,
    payload: In<K>,
    options?: T.Like<O, JobOptions<Out<K>, Err<K, AnyFailure>, unknown>>
  ) => Effect.Effect<Out<K>, Err<K, Failure> | Refusal | T.Timeouts<O>, T.Needs<O>>
  /** Gives a `Job` as soon as the pool has accepted it. The job belongs to the pool, and outlives the caller. */
  readonly submit: <K extends Single<Tasks>, O = {}>(
    task: K,
    payload: In<K>,
    options?: T.Like<O, JobOptions<Out<K>, Err<K, AnyFailure>, unknown>>
  ) => Effect.Effect<
    Job.Job<Out<K>, Err<K, Failure> | Errors.JobCancelled | T.Timeouts<O>>,
    Errors.PoolClosed | Refusal,
    T.Needs<O>
  >
  /** Gives the results in the order of the input. The first failure cancels the rest, and returns once they have stopped. */
  readonly map: <K extends Single<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<In<K>>,
    options?: T.Like<O, BatchOptions<In<K>, Out<K>, Err<K, AnyFailure>, unknown>>
  ) => Effect.Effect<Array<Out<K>>, Err<K, Failure> | T.Timeouts<O>, T.Needs<O>>
  /** Gives an outcome for each payload, in the order of the input. No job's failure fails it. */
  readonly settle: <K extends Single<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<In<K>>,
    options?: T.Like<O, BatchOptions<In<K>, Out<K>, Err<K, AnyFailure>, unknown>>
  ) => Effect.Effect<
    Array<Job.Settled<Task.Payload<K>, Out<K>, Err<K, Failure> | Errors.JobCancelled | T.Timeouts<O>>>,
    never,
    T.Needs<O>
  >
  /** As `map`, as a stream and in constant memory: a slow reader holds back the input. */
  readonly mapStream: <K extends Single<Tasks>, InputError = never, InputServices = never, O = {}>(
    task: K,
    payloads: Iterable<In<K>> | Stream.Stream<In<K>, InputError, InputServices>,
    options?: T.Like<O, StreamOptions<In<K>, Out<K>, Err<K, AnyFailure>, unknown>>
  ) => Stream.Stream<Out<K>, Err<K, Failure> | InputError | T.Timeouts<O>, InputServices | T.Needs<O>>
}

/** The members that take jobs, where the workers are on this machine. */
export interface LocalSubmitter<in out Tasks extends Task.Any, out Failure, out Refusal> extends Submitter<
  Tasks,
  Failure,
  Refusal
> {
  /**
   * Runs a task that was declared with `stream: true`. A slow reader holds the handler back, and leaving
   * early interrupts it. `timeout` covers the whole stream, and `retry` only a failure before its first element.
   */
  readonly runStream: <K extends Streaming<Tasks>, O = {}>(
    task: K,
    payload: In<K>,
    options?: T.Like<O, JobOptions<void, Err<K, AnyFailure>, unknown>>
  ) => Stream.Stream<Out<K>, Err<K, Failure> | Refusal | T.Timeouts<O>, T.Needs<O>>
}

type AnyFailure =
  | Errors.PoolClosed
  | Errors.QueueFull
  | Errors.JobTimeout
  | Errors.WorkerStartFailed
  | Errors.WorkerCrashed
  | Errors.CodecError
  | Errors.BackendError

/**
 * A group's `Pool` service: the members that all backends have, with every error that any of them can give. That
 * includes `JobCancelled`, since through Redis another submitter may cancel a job.
 */
export interface Service<in out Tasks extends Task.Any>
  extends
    Submitter<Tasks, AnyFailure | Errors.JobCancelled, Errors.QueueFull | Errors.CodecError | Errors.BackendError>,
    Pool.Control<Errors.BackendError> {}

/** A scoped part of a task pool. Its jobs count against its own size and the pool's, and end with its scope. */
export interface Group<in out Tasks extends Task.Any, out Failure = AnyFailure, out Refusal = Errors.QueueFull>
  extends LocalSubmitter<Tasks, Failure | Errors.JobCancelled, Refusal>, Pool.Awaitable {}

/** A task pool whose workers are on this machine: fibers, threads or child processes. */
export interface TaskPool<in out Tasks extends Task.Any, out Failure = AnyFailure, out Refusal = Errors.QueueFull>
  extends LocalSubmitter<Tasks, Failure, Refusal>, Pool.Control, Pool.Resizable {
  /** Opens a group. Without a size, only the pool's bounds it. */
  readonly group: (
    size?: number,
    options?: GroupOptions
  ) => Effect.Effect<Group<Tasks, Failure, Refusal>, never, Scope.Scope>
  /** Runs a task once on each live worker, ahead of the queue, and gives the results in the order of worker ids. */
  readonly broadcast: <K extends Single<Tasks>>(
    task: K,
    payload: In<K>
  ) => Effect.Effect<Array<Out<K>>, Err<K, Failure>>
}

/** The options of `make`. The handlers' Layer takes the place of `perWorker`. */
export interface Options<Name extends string = string, R = never> extends LocalOptions<R> {
  /** From the group's `toLayer`. Built afresh for each worker. */
  readonly handlers: Layer.Layer<TaskGroup.Handlers<Name>, unknown, R | TaskGroup.Data<Name>>
  /** How many jobs run at once. The default is the number of cores. */
  readonly size?: number | undefined
}

type Needs<O, Name extends string> =
  | T.PoolNeeds<O>
  | Exclude<T.LayerNeeds<T.Given<O, "handlers">>, TaskGroup.Data<Name>>

/**
 * Makes a pool that runs the group's handlers on fibers. Values go through their schemas as they would on
 * threads. It builds `minSize` workers (default 1) before it returns.
 */
export const make = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.Like<O, Options<Name, unknown> & T.WithData<Data>>
): Effect.Effect<
  TaskPool<Tasks, T.Failures<O> | Errors.WorkerStartFailed | Errors.CodecError, T.Refusals<O>>,
  Errors.WorkerStartFailed,
  Scope.Scope | Needs<O, Name>
> => fiberTaskPool(group, options) as never

/** Provides the group's `Pool` service, on fibers. */
export const layer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.Like<O, Options<Name, unknown> & T.WithData<Data>>
): Layer.Layer<TaskGroup.Pool<Name>, Errors.WorkerStartFailed, Exclude<Needs<O, Name>, Scope.Scope>> =>
  Layer.effect(group.Pool, fiberTaskPool(group, options) as Effect.Effect<never>)
