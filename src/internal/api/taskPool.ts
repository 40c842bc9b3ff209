import type * as Effect from "effect/Effect"
import type * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Errors from "./errors.ts"
import type { Failure } from "./failure.ts"
import type * as Job from "./job.ts"
import type {
  TaskBatchOptions,
  BatchOptions,
  GroupOptions,
  JobOptions,
  StreamOptions,
  TaskJobOptions
} from "./options.ts"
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
  /**
   * Waits for a worker, runs the task and gives its result. Use it when the caller needs the result before it goes on.
   *
   * Interrupting the caller cancels the job. For a job that outlives its caller, use `submit`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   console.log(yield* pool.run(Square, 7, { timeout: "5 seconds" })) // => 49
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly run: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, TaskJobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>
  ) => Effect.Effect<
    Task.Success<K>,
    Err<K, Ending> | Refusal | T.TimeoutOf<O> | T.IfGiven<O, "id", Errors.JobCancelled>,
    T.PolicyNeeds<O>
  >
  /**
   * Gives a `Job` as soon as the pool has accepted it. Use it to start work now, and to wait for it, cancel it or
   * forget it later. A failure that nobody takes is logged.
   *
   * The job outlives the caller, but not a local pool: call `close()` or `awaitIdle` before the pool's scope ends, to
   * let it finish.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   const job = yield* pool.submit(Square, 7)
   *   console.log(yield* job.join) // => 49
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly submit: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, TaskJobOptions<Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>>>
  ) => Effect.Effect<
    Job.Job<Task.Success<K>, Err<K, Ending> | Errors.JobCancelled | T.TimeoutOf<O>, Task.Progress<K, unknown>>,
    Errors.PoolClosed | Refusal,
    T.PolicyNeeds<O>
  >
  /**
   * Runs a job for each payload, and gives the results in the order of the input. Use it when you need all of the
   * results or none.
   *
   * The first failure cancels the rest, and the call fails once they have stopped. To keep going, use `settle`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   console.log(yield* pool.map(Square, [1, 2, 3])) // => [ 1, 4, 9 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly map: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<
      O,
      BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Effect.Effect<
    Array<Task.Success<K>>,
    Err<K, Ending> | T.TimeoutOf<O> | T.IfGiven<O, "id", Errors.JobCancelled>,
    T.PolicyNeeds<O>
  >
  /**
   * Runs a job for each payload, and gives an outcome for each, in the order of the input. Use it when one failure must
   * not stop the rest.
   *
   * No job's failure fails the call, so look at each outcome's `exit`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   const outcomes = yield* pool.settle(Square, [1, 2])
   *   console.log(outcomes.map(({ exit }) => exit._tag)) // => [ 'Success', 'Success' ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly settle: <K extends T.NonStreaming<Tasks>, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>>,
    options?: T.InferOptions<
      O,
      BatchOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Effect.Effect<
    Array<Job.Settled<Task.Payload<K>, Task.Success<K>, Err<K, Ending> | Errors.JobCancelled | T.TimeoutOf<O>>>,
    never,
    T.PolicyNeeds<O>
  >
  /**
   * As `map`, as a stream and in constant memory: a slow reader holds back the input. Use it for input that is large or
   * has no end.
   *
   * Results come in the order of the input, so one slow job holds up those behind it. With `ordered: false` they come
   * as they are ready.
   *
   * @example
   * ```ts
   * import { Effect, Stream } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   const squares = pool.mapStream(Square, Stream.iterate(1, (n) => n + 1))
   *   console.log(yield* Stream.runCollect(Stream.take(squares, 3))) // => [ 1, 4, 9 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly mapStream: <K extends T.NonStreaming<Tasks>, InputError = never, InputServices = never, O = {}>(
    task: K,
    payloads: Iterable<T.PayloadFor<K>> | Stream.Stream<T.PayloadFor<K>, InputError, InputServices>,
    options?: T.InferOptions<
      O,
      StreamOptions<T.PayloadFor<K>, Task.Success<K>, Task.Error<K>, unknown, Task.Progress<K>> &
        TaskBatchOptions<T.PayloadFor<K>>
    >
  ) => Stream.Stream<
    Task.Success<K>,
    Err<K, Ending> | InputError | T.TimeoutOf<O> | T.IfGiven<O, "id", Errors.JobCancelled>,
    InputServices | T.PolicyNeeds<O>
  >
}

/** The members that take jobs, where the workers are on this machine. */
interface LocalSubmitter<in out Tasks extends Task.Any, out Ending, out Refusal> extends Submitter<
  Tasks,
  Ending,
  Refusal
> {
  /**
   * Runs a task that was declared with `stream: true`. Use it when one job gives many results, or one too large to send
   * whole.
   *
   * A slow reader holds the handler back, and leaving early interrupts it. `timeout` covers the whole stream, and
   * `retry` only a failure before its first element.
   *
   * @example
   * ```ts
   * import { Effect, Schema, Stream } from "effect"
   * import { Task, TaskGroup, TaskPool } from "effect-workpool"
   *
   * const Count = Task.make("Count", { payload: Schema.Number, success: Schema.Number, stream: true })
   * const Numbers = TaskGroup.make("Numbers", [Count])
   * const handlers = Numbers.toLayer({ Count: (last) => Stream.range(1, last) })
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Numbers, { handlers })
   *   console.log(yield* Stream.runCollect(pool.runStream(Count, 3))) // => [ 1, 2, 3 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly runStream: <K extends Streaming<Tasks>, O = {}>(
    task: K,
    payload: T.PayloadFor<K>,
    options?: T.InferOptions<O, Omit<JobOptions<void, Task.Error<K>, unknown, Task.Progress<K>>, "dedupe">>
  ) => Stream.Stream<Task.Success<K>, Err<K, Ending> | Refusal | T.TimeoutOf<O>, T.PolicyNeeds<O>>
}

/** The member that finds a job by its id, on every backend. `E` is what reading may fail with. */
export interface HasStatus<in out Tasks extends Task.Any, out Ending, out E = never> {
  /**
   * Says where the job with this id is, or gives `None` if the pool has no such job of this task. Use it to answer a
   * client that polls. It only reads: no count, hook or span comes of it.
   *
   * The id is the job's `id` option, or the `job.id` that the pool gave it. A finished job is found for `keepResults`, and
   * on a local pool only if it had the `id` option.
   *
   * @example
   * ```ts
   * import { Effect, Option } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   yield* pool.run(Square, 7, { id: "square:7" })
   *   console.log(Option.getOrThrow(yield* pool.status(Square, "square:7")).state) // => succeeded
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly status: <K extends T.NonStreaming<Tasks>>(
    task: K,
    id: string
  ) => Effect.Effect<
    Option.Option<
      Job.Status<Task.Success<K>, Err<K, Ending | Errors.JobCancelled | Errors.JobTimeout>, Task.Progress<K, unknown>>
    >,
    E
  >
}

/**
 * A group's `Pool` service: the members that all backends have, with every error that any of them can give. That
 * includes `JobCancelled`, since through Redis another submitter may cancel a job.
 *
 * Its type takes any `retry`, but behind `BullPool` only `{ times, backoff }` works: a `Schedule` or a predicate is
 * an `InvalidOption` defect there, and so is `dedupe`.
 */
export interface Service<in out Tasks extends Task.Any>
  extends
    Submitter<Tasks, Failure | Errors.JobCancelled, Errors.QueueFull | Errors.CodecError | Errors.BackendError>,
    HasStatus<Tasks, Failure, Errors.BackendError>,
    Pool.Control<Errors.BackendError> {}

/** A scoped part of a task pool. Its jobs count against its own size and the pool's, and end with its scope. */
export interface Group<in out Tasks extends Task.Any, out Ending = Failure, out Refusal = Errors.QueueFull>
  extends LocalSubmitter<Tasks, Ending | Errors.JobCancelled, Refusal>, Pick<Pool.Group, "awaitAll"> {}

/** A task pool whose workers are on this machine: fibers, threads, child processes or Web Workers. */
export interface TaskPool<in out Tasks extends Task.Any, out Ending = Failure, out Refusal = Errors.QueueFull>
  extends
    LocalSubmitter<Tasks, Ending, Refusal>,
    HasStatus<Tasks, Ending>,
    Pool.Control,
    Pick<Pool.Pool, "resize" | "clear"> {
  /**
   * Opens a group: a part of the pool with a limit of its own, whose jobs end with the group's scope. Use it to keep
   * one request or one batch from taking every worker. Without a size, only the pool's bounds it.
   *
   * Leaving the scope cancels the jobs that have not finished, so call `awaitAll` first.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2 })
   *   const group = yield* pool.group(1) // at most one of the two workers
   *   for (const n of [1, 2, 3]) yield* group.submit(Square, n)
   *   console.log((yield* group.awaitAll).length) // => 3
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly group: (
    size?: number,
    options?: GroupOptions
  ) => Effect.Effect<Group<Tasks, Ending, Refusal>, never, Scope.Scope>
  /**
   * Runs a task once on each live worker, ahead of the queue, and gives the results in the order of worker ids. Use it
   * to read or reset what each worker holds, such as a cache.
   *
   * It takes no options, and waits while the pool is paused. A worker that starts later does not run it, so give what
   * every worker needs as the pool's `data`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Maths, { handlers: MathsLive, size: 2, minSize: 2 })
   *   console.log(yield* pool.broadcast(Square, 3)) // => [ 9, 9 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly broadcast: <K extends T.NonStreaming<Tasks>>(
    task: K,
    payload: T.PayloadFor<K>
  ) => Effect.Effect<Array<Task.Success<K>>, Err<K, Ending>>
}

/** What a local pool has besides, if its group declares `data`. */
export interface HasData<in Data> {
  /**
   * Replaces the pool's `data`. Every job that starts after it has returned sees the new data, on any worker.
   *
   * Each worker finishes the jobs that it is running, and is then replaced, so its handlers are built afresh. Data that
   * does not fit the group's schema is an `InvalidOption`, and changes nothing.
   *
   * With `concurrency` above 1, a worker takes no other job until its last has ended. On fibers, a job that borrows a
   * slot runs on its lender's worker, and so sees its lender's data.
   *
   * @example
   * ```ts
   * import { Effect, Schema } from "effect"
   * import { Task, TaskGroup, TaskPool } from "effect-workpool"
   *
   * const Convert = Task.make("Convert", { payload: Schema.Number, success: Schema.Number })
   * const Rates = TaskGroup.make("Rates", [Convert], { data: Schema.Number })
   * const handlers = Rates.toLayer(Effect.map(Rates.Data, (rate) => ({ Convert: (n: number) => Effect.succeed(n * rate) })))
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Rates, { handlers, data: 2 })
   *   yield* pool.setData(3)
   *   console.log(yield* pool.run(Convert, 10)) // => 30
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly setData: (next: Data) => Effect.Effect<void, Errors.InvalidOption>
}

/** `HasData`, unless the group declares no `data`. */
export type DataControl<Data> = unknown extends Data ? HasData<Data> : [Data] extends [void] ? unknown : HasData<Data>
