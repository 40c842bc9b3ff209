import * as Context from "effect/Context"
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { InvalidOption, JobCancelled, JobTimeout, PoolClosed, QueueFull, WorkerStartFailed } from "./errors.ts"
import type * as Job from "./job.ts"
import type { BatchOptions, GroupOptions, JobOptions, RateLimit, StreamOptions } from "./options.ts"
import type * as T from "./types.ts"

/**
 * How `close` treats the jobs that the pool has accepted. `"drain"` finishes them all, even if paused.
 * `"finishRunning"` fails the queue with `PoolClosed`. `"interrupt"` also stops the running jobs.
 */
export type CloseMode = "drain" | "finishRunning" | "interrupt"

/** One live worker. Its counts are of attempts, and carry over when the worker is replaced. */
export interface WorkerStats {
  readonly id: number
  /** What it is running: one of them, if `concurrency` lets it run several. */
  readonly job: Job.Info | undefined
  readonly running: number
  readonly succeeded: number
  readonly failed: number
}

/** A snapshot. `submitted` is the sum of `queued`, `running`, `retrying`, `succeeded`, `failed` and `cancelled`. */
export interface Stats {
  readonly state: "running" | "paused" | "closing" | "closed"
  readonly size: number
  /** Includes a job that has lent its slot to a job that it waits for. */
  readonly queued: number
  readonly running: number
  /** In back-off between attempts. */
  readonly retrying: number
  readonly submitted: number
  readonly succeeded: number
  /** With an error, a defect or a timeout. */
  readonly failed: number
  /** By `cancel`, `clear`, interruption, `failFast`, `close` or `"dropOldest"`. */
  readonly cancelled: number
  /** Turned away, and so never submitted. */
  readonly rejected: number
  readonly workers: ReadonlyArray<WorkerStats>
}

/** A step in the life of a job. */
export type Event =
  | ({ readonly _tag: "Queued" } & Pick<Job.Info, "id" | "name" | "key">)
  | ({ readonly _tag: "Started" } & Job.Info)
  | ({ readonly _tag: "Retrying"; readonly exit: Exit.Exit<unknown, unknown> } & Job.Info)
  | ({ readonly _tag: "Settled" } & Job.Outcome)

/** The members that every pool has, on every backend, besides those that submit. */
export interface Control<out E = never> {
  /** Starts no more jobs until `resume`. Running jobs finish. */
  readonly pause: Effect.Effect<void, E>
  /**
   * Pauses the pool for this long, and returns at once. Use it to answer a `Retry-After`, from a job too.
   *
   * Of overlapping calls the latest end wins. It never lifts a `pause`, and `resume` or `close` ends it early. A local pool that is
   * closing ignores it.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   yield* pool.pauseFor("500 millis")
   *   console.log((yield* pool.stats).state) // => paused
   *   console.log(yield* pool.run(Effect.succeed("later"))) // => later
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly pauseFor: (duration: Duration.Input) => Effect.Effect<void, E>
  readonly resume: Effect.Effect<void, E>
  /**
   * Replaces the pool's `rateLimit`, or with `undefined` removes it. Use it when a server tells you its limit. Only
   * a local pool takes a list.
   *
   * Starts that have been made count against the new limit. A queued job that now costs too much starts alone, once the
   * window is empty.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(8, { rateLimit: { limit: 1, per: "1 hour" } })
   *   yield* pool.setRateLimit({ limit: 100, per: "1 second" })
   *   console.log(yield* pool.map([1, 2, 3], Effect.succeed)) // => [ 1, 2, 3 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly setRateLimit: (
    limit: RateLimit | ReadonlyArray<RateLimit> | undefined
  ) => Effect.Effect<void, E | InvalidOption>
  /** Waits until nothing is queued, running or waiting to retry. The pool stays open. */
  readonly awaitIdle: Effect.Effect<void>
  /**
   * Takes no more jobs, and waits until the jobs, the hooks and the workers have ended. Call it before a local pool's
   * scope ends, which would interrupt the jobs.
   *
   * The default mode, `"drain"`, finishes every accepted job. A later, harder close escalates an earlier one. In every mode,
   * submitters that wait for room in the queue get `PoolClosed`. Calling it from one of the pool's jobs or hooks is a defect.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   yield* pool.submit(Effect.sleep("10 millis"))
   *   yield* pool.close()
   *   console.log((yield* pool.stats).succeeded) // => 1
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly close: (mode?: CloseMode) => Effect.Effect<void>
  readonly stats: Effect.Effect<Stats>
  /** What happens from the moment that the stream is run until the pool has closed. A slow reader holds nothing up. */
  readonly events: Stream.Stream<Event>
  /** As `events`, for the outcomes alone. */
  readonly outcomes: Stream.Stream<Job.Outcome>
}

/** What a pool of fibers may end a job with, whatever its options. A `Job` and a group add `JobCancelled`. */
export type Failure = PoolClosed | QueueFull | JobTimeout | WorkerStartFailed

/**
 * The members that take jobs. `Ending` is what the pool may end a job with, `Refusal` is what it may turn
 * one away with besides `PoolClosed`, and `Provided` is the services of `perWorker`.
 */
export interface Submitter<out Ending, out Refusal, in Provided> {
  /**
   * Waits for a worker, runs the effect and gives its result. Use it when the caller needs the result before it goes
   * on.
   *
   * Interrupting the caller cancels the job. For a job that outlives its caller, use `submit`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   const answer = yield* pool.run(Effect.succeed(42), { timeout: "5 seconds" })
   *   console.log(answer) // => 42
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly run: <A, E, R, O = {}>(
    effect: Effect.Effect<A, E, R>,
    options?: T.InferOptions<O, JobOptions<A, E, unknown>> | number
  ) => Effect.Effect<A, E | Ending | Refusal | T.TimeoutOf<O>, Exclude<R, Provided> | T.PolicyNeeds<O>>
  /**
   * Gives a `Job` as soon as the pool has accepted it. Use it to start work now, and to wait for it, cancel it or
   * forget it later. A failure that nobody takes is logged.
   *
   * The job outlives the caller, but not the pool: call `close()` or `awaitIdle` before the pool's scope ends, to let
   * it finish.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   const job = yield* pool.submit(Effect.delay(Effect.succeed("sent"), "10 millis"))
   *   console.log(yield* job.join) // => sent
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly submit: <A, E, R, O = {}>(
    effect: Effect.Effect<A, E, R>,
    options?: T.InferOptions<O, JobOptions<A, E, unknown>> | number
  ) => Effect.Effect<
    Job.Job<A, E | Ending | JobCancelled | T.TimeoutOf<O>>,
    PoolClosed | Refusal,
    Exclude<R, Provided> | T.PolicyNeeds<O>
  >
  /**
   * Runs a job for each item, and gives the results in the order of the input. Use it when you need all of the results
   * or none.
   *
   * The first failure cancels the rest, and the call fails once they have stopped. To keep going, use `settle`.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   const lengths = yield* pool.map(["a", "bb"], (word) => Effect.succeed(word.length))
   *   console.log(lengths) // => [ 1, 2 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly map: <I, A, E, R, O = {}>(
    items: Iterable<I>,
    f: (item: I, index: number) => Effect.Effect<A, E, R>,
    options?: T.InferOptions<O, BatchOptions<I, A, E, unknown>>
  ) => Effect.Effect<Array<A>, E | Ending | T.TimeoutOf<O>, Exclude<R, Provided> | T.PolicyNeeds<O>>
  /**
   * Runs a job for each item, and gives an outcome for each, in the order of the input. Use it when one failure must
   * not stop the rest.
   *
   * No job's failure fails the call, so look at each outcome's `exit`. An item that a closed pool refuses has `PoolClosed`
   * there. If the input's iterator throws, the jobs are cancelled and the call ends with that defect.
   *
   * @example
   * ```ts
   * import { Effect, Exit } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   const check = (n: number) => (n < 0 ? Effect.fail("negative") : Effect.succeed(n))
   *   const outcomes = yield* pool.settle([1, -2, 3], check)
   *   const failed = outcomes.filter(({ exit }) => Exit.isFailure(exit))
   *   console.log(failed.map(({ input }) => input)) // => [ -2 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly settle: <I, A, E, R, O = {}>(
    items: Iterable<I>,
    f: (item: I, index: number) => Effect.Effect<A, E, R>,
    options?: T.InferOptions<O, BatchOptions<I, A, E, unknown>>
  ) => Effect.Effect<
    Array<Job.Settled<I, A, E | Ending | JobCancelled | T.TimeoutOf<O>>>,
    never,
    Exclude<R, Provided> | T.PolicyNeeds<O>
  >
  /**
   * As `map`, as a stream and in constant memory: a slow reader holds back the input. Use it for input that is large or
   * has no end.
   *
   * Results come in the order of the input, so one slow job holds up those behind it. With `ordered: false` they come
   * as they are ready. If an input Stream fails, the results of its earlier items come before that failure.
   *
   * @example
   * ```ts
   * import { Effect, Stream } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   const endless = Stream.iterate(1, (n) => n + 1)
   *   const doubles = pool.mapStream(endless, (n) => Effect.succeed(n * 2))
   *   console.log(yield* Stream.runCollect(Stream.take(doubles, 3))) // => [ 2, 4, 6 ]
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly mapStream: <I, A, E, R, InputError = never, InputServices = never, O = {}>(
    items: Iterable<I> | Stream.Stream<I, InputError, InputServices>,
    f: (item: I, index: number) => Effect.Effect<A, E, R>,
    options?: T.InferOptions<O, StreamOptions<I, A, E, unknown>>
  ) => Stream.Stream<
    A,
    E | InputError | Ending | T.TimeoutOf<O>,
    Exclude<R, Provided> | InputServices | T.PolicyNeeds<O>
  >
}

/** A scoped part of a pool. Its jobs count against its own size and the pool's, and end with its scope. */
export interface Group<out Ending = Failure, out Refusal = QueueFull, in Provided = never> extends Submitter<
  Ending | JobCancelled,
  Refusal,
  Provided
> {
  /**
   * Waits for the jobs from this group's `submit`, including those submitted meanwhile, and gives their outcomes in that
   * order. The group keeps each outcome in memory until then. Never fails.
   */
  readonly awaitAll: Effect.Effect<Array<Job.Outcome>>
}

/** A pool of fibers. Without type arguments it has the widest type, which every pool fits. */
export interface Pool<out Ending = Failure, out Refusal = QueueFull, in Provided = never>
  extends Submitter<Ending, Refusal, Provided>, Control {
  /**
   * Sets the number of workers. Use it to follow the load while the pool runs. After a shrink, running jobs finish and
   * nothing starts until the bound holds again.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   yield* pool.resize(8)
   *   console.log((yield* pool.stats).size) // => 8
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly resize: (size: number) => Effect.Effect<void, InvalidOption>
  /**
   * Cancels every job that is not running, and gives their number. Use it when what is queued is no longer wanted. The
   * pool stays open.
   *
   * A `Job`, `settle` and a group see `JobCancelled`. `run`, `map` and the streams are interrupted.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(2)
   *   for (const n of [1, 2, 3]) yield* pool.submit(Effect.log(n), { delay: "1 hour" })
   *   console.log(yield* pool.clear) // => 3
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly clear: Effect.Effect<number>
  /**
   * Opens a group: a part of the pool with a limit of its own, whose jobs end with the group's scope. Use it to keep
   * one request or one batch from taking every worker. Without a size, only the pool's bounds it.
   *
   * Leaving the scope cancels the jobs that have not finished, so call `awaitAll` first.
   *
   * @example
   * ```ts
   * import { Effect } from "effect"
   * import { Pool } from "effect-workpool"
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* Pool.make(8)
   *   const group = yield* pool.group(2) // at most two of the eight workers
   *   for (const n of [1, 2, 3]) yield* group.submit(Effect.succeed(n))
   *   console.log((yield* group.awaitAll).length) // => 3
   * })
   * await Effect.runPromise(Effect.scoped(program))
   * ```
   */
  readonly group: (
    size?: number,
    options?: GroupOptions
  ) => Effect.Effect<Group<Ending, Refusal, Provided>, never, Scope.Scope>
}

/** The service that `layer` and `layerConfig` provide. */
export const Pool: Context.Service<Pool, Pool> = Context.Service<Pool>("effect-workpool/Pool")
