/**
 * The types of `effect-workpool/promise`. Each pool has the members of the pool that it wraps: an Effect becomes a
 * function that gives a promise, and a Stream an async iterable.
 */
import type * as Duration from "effect/Duration"
import type * as Option from "effect/Option"
import type * as Schedule from "effect/Schedule"
import type * as BullPool from "./bullPool.ts"
import type { JobCancelled } from "./errors.ts"
import type { Failure } from "./failure.ts"
import type * as Job from "./job.ts"
import type * as Options from "./options.ts"
import type * as Pool from "./pool.ts"
import type * as Task from "./task.ts"
import type * as TaskGroup from "./taskGroup.ts"
import type { NonStreaming, PayloadFor } from "./types.ts"

type MaybePromise<A> = A | PromiseLike<A>
type Items<A> = Iterable<A> | AsyncIterable<A>
type ErrorOf<K extends Task.Any> = Task.Error<K> | Failure | JobCancelled

/** An outcome that also has `status`, and `value` or `reason`, as `Promise.allSettled` gives them. */
export type PromiseOutcome<A = unknown, E = unknown> = Job.Outcome<A, E> & (Fulfilled<A> | Rejected)

// Aliases, as a user's declarations can spell those out, and cannot name an interface that is not exported.
type Fulfilled<A> = {
  readonly status: "fulfilled"
  readonly value: A
}

type Rejected = {
  readonly status: "rejected"
  /** What `join` would reject with: the job's error, or a defect. */
  readonly reason: unknown
}

/** Takes the lines that a pool logs. */
export type Log = (level: "debug" | "info" | "warn" | "error", message: string) => void

/** The retries and hooks of a call or a pool. Each function may be `async`. */
export interface PromisePolicy<A, E> {
  /** Covers errors, timeouts and crashes, and never cancellation. The worker is free during back-off. */
  readonly retry?:
    | Schedule.Schedule<unknown, E>
    | {
        /** Retries, not counting the first attempt. */
        readonly times?: number | undefined
        readonly backoff?: Options.Backoff | undefined
        readonly schedule?: Schedule.Schedule<unknown, E> | undefined
        readonly while?: ((error: E) => MaybePromise<boolean>) | undefined
        readonly until?: ((error: E) => MaybePromise<boolean>) | undefined
      }
    | undefined
  /** Called for each attempt, which does not wait for it. Hooks run one at a time, and never on a worker. */
  readonly onStart?: ((job: Job.Info) => unknown) | undefined
  /** Called once, after the job has succeeded. */
  readonly onSuccess?: ((outcome: Job.Outcome<A, never> & Fulfilled<A>) => unknown) | undefined
  /** Called once, after the job has failed, timed out or been cancelled. */
  readonly onError?: ((outcome: Job.Outcome<never, E> & Rejected) => unknown) | undefined
  /** Called once, after a handler has thrown something that is not its task's error. */
  readonly onDefect?: ((outcome: Job.Outcome<never, E> & Rejected) => unknown) | undefined
}

/** The options that differ from those of an Effect's call. */
interface PlainOptions<A, E, P> extends PromisePolicy<A, E> {
  /**
   * An abort cancels the call's jobs. Once they have stopped, the call rejects with `signal.reason`. A job that awaits a call
   * to its own pool gives its own signal here, and so lends its slot to the call.
   */
  readonly signal?: AbortSignal | undefined
  /** Called with each report of a task that declares `progress`. While it is busy only the latest is kept. */
  readonly onProgress?: ([P] extends [never] ? never : (value: P, job: Job.Info) => unknown) | undefined
}

type Unchanged<Given> = Omit<Given, keyof PlainOptions<unknown, unknown, never>>

/** The options of `run` and `submit`. */
export interface JobOptions<A = unknown, E = unknown, P = never>
  extends Unchanged<Options.JobOptions>, PlainOptions<A, E, P> {}

/** The options of `map` and `settle`. */
export interface BatchOptions<I = unknown, A = unknown, E = unknown, P = never>
  extends Unchanged<Options.BatchOptions<I>>, PlainOptions<A, E, P> {}

/** The options of `mapStream`. */
export interface StreamOptions<I = unknown, A = unknown, E = unknown, P = never>
  extends Unchanged<Options.StreamOptions<I>>, PlainOptions<A, E, P> {}

/** Work that a pool has accepted. */
export interface PromiseJob<out A, out E = unknown, out Progress = unknown> extends Pick<Job.Job<A, E>, "id" | "name"> {
  /** Waits for the job, and gives its result or rejects with its error. */
  readonly join: () => Promise<A>
  /** Waits for the job, and gives its outcome whether or not it failed. */
  readonly await: () => Promise<PromiseOutcome<A, E>>
  /** The outcome, if the job has settled. */
  readonly poll: () => Promise<Option.Option<PromiseOutcome<A, E>>>
  /** What the handler reports, from the latest report on, until the job settles. A slow reader may miss some. */
  readonly progress: AsyncIterable<Progress>
  /** Ends the job with `JobCancelled`, and resolves once it has really stopped. */
  readonly cancel: () => Promise<void>
  /** Moves a waiting job in the queue. */
  readonly setPriority: (priority: number) => Promise<void>
}

/** Disposal does what the end of a scope does: it drains for `gracePeriod`, and then cancels what is left. */
interface Control extends AsyncDisposable {
  /** Starts no more jobs until `resume`. Running jobs finish. */
  readonly pause: () => Promise<void>
  /** Pauses the pool for this long, and resolves at once. A job may call it, to answer a `Retry-After`. */
  readonly pauseFor: (duration: Duration.Input) => Promise<void>
  readonly resume: () => Promise<void>
  /** Replaces the pool's `rateLimit`, or with `undefined` removes it. */
  readonly setRateLimit: (limit: Options.RateLimit | ReadonlyArray<Options.RateLimit> | undefined) => Promise<void>
  /** Waits until nothing is queued, running or waiting to retry. The pool stays open. */
  readonly awaitIdle: () => Promise<void>
  /** Takes no more jobs, by default finishes those that it has, and then releases everything. */
  readonly close: (mode?: Pool.CloseMode) => Promise<void>
  readonly stats: () => Promise<Pool.Stats>
  /** What happens from the start of a loop over it until the pool has closed. A slow reader holds nothing up. */
  readonly events: AsyncIterable<Pool.Event>
  /** As `events`, for the outcomes alone. */
  readonly outcomes: AsyncIterable<PromiseOutcome>
}

/** The members that control a pool on this machine. */
export interface LocalControl<Group> extends Control {
  /** Sets the number of workers. */
  readonly resize: (size: number) => Promise<void>
  /** Cancels every job that is not running, and gives their number. Their calls reject with `JobCancelled`. */
  readonly clear: () => Promise<number>
  /** Opens a part of the pool with a limit of its own. Disposing of it cancels its unfinished jobs. */
  readonly group: (size?: number, options?: Options.GroupOptions) => Promise<Group>
}

interface GroupControl extends AsyncDisposable {
  /** Waits for the jobs from this group's `submit`, gives their outcomes in that order, and forgets them. */
  readonly awaitAll: () => Promise<Array<PromiseOutcome>>
}

/**
 * A timeout, a cancel or a close aborts a function's `signal`. The job keeps its worker until its promise settles. If it then
 * rejects with anything but the abort, that error is logged.
 */
interface FunctionSubmitter {
  /** Waits for a worker, calls the function and gives its result. */
  readonly run: <A>(
    f: (signal: AbortSignal) => MaybePromise<A>,
    options?: JobOptions<NoInfer<A>> | number
  ) => Promise<A>
  /** Gives a job as soon as the pool has accepted it. A failure that nobody takes is logged. */
  readonly submit: <A>(
    f: (signal: AbortSignal) => MaybePromise<A>,
    options?: JobOptions<NoInfer<A>> | number
  ) => Promise<PromiseJob<A>>
  /** Runs a job for each item, and gives the results in the order of the input. The first failure cancels the rest. */
  readonly map: <I, A>(
    items: Items<I>,
    f: (item: I, index: number, signal: AbortSignal) => MaybePromise<A>,
    options?: BatchOptions<NoInfer<I>, NoInfer<A>>
  ) => Promise<Array<A>>
  /** Runs a job for each item, and gives an outcome for each. No job's failure rejects it. */
  readonly settle: <I, A>(
    items: Items<I>,
    f: (item: I, index: number, signal: AbortSignal) => MaybePromise<A>,
    options?: BatchOptions<NoInfer<I>, NoInfer<A>>
  ) => Promise<Array<Job.Settled<I, A, unknown>>>
  /**
   * As `map`, in constant memory: a slow reader holds back the input. Leaving the loop cancels its jobs and closes the input.
   * An async generator cannot be closed while it is in an `await`, so to have a quiet stream closed at once, pass the stream.
   */
  readonly mapStream: <I, A>(
    items: Items<I>,
    f: (item: I, index: number, signal: AbortSignal) => MaybePromise<A>,
    options?: StreamOptions<NoInfer<I>, NoInfer<A>>
  ) => AsyncIterable<A>
}

type WithId = Pick<Options.TaskJobOptions, "id">

/** `Narrower` narrows the options of each call. */
interface TaskSubmitter<in out Tasks extends Task.Any, in Narrower = unknown> {
  /** Waits for a worker, runs the task and gives its result. */
  readonly run: <K extends NonStreaming<Tasks>>(
    task: K,
    payload: PayloadFor<K>,
    options?: JobOptions<Task.Success<K>, ErrorOf<K>, Task.Progress<K>> & WithId & Narrower
  ) => Promise<Task.Success<K>>
  /** Gives a job as soon as the pool has accepted it. A failure that nobody takes is logged. */
  readonly submit: <K extends NonStreaming<Tasks>>(
    task: K,
    payload: PayloadFor<K>,
    options?: JobOptions<Task.Success<K>, ErrorOf<K>, Task.Progress<K>> & WithId & Narrower
  ) => Promise<PromiseJob<Task.Success<K>, ErrorOf<K>, Task.Progress<K, unknown>>>
  /** Runs a job for each payload, and gives the results in the order of the input. The first failure cancels the rest. */
  readonly map: <K extends NonStreaming<Tasks>>(
    task: K,
    payloads: Items<PayloadFor<K>>,
    options?: BatchOptions<PayloadFor<K>, Task.Success<K>, ErrorOf<K>, Task.Progress<K>> &
      Options.TaskBatchOptions<PayloadFor<K>> &
      Narrower
  ) => Promise<Array<Task.Success<K>>>
  /** Runs a job for each payload, and gives an outcome for each. No job's failure rejects it. */
  readonly settle: <K extends NonStreaming<Tasks>>(
    task: K,
    payloads: Items<PayloadFor<K>>,
    options?: BatchOptions<PayloadFor<K>, Task.Success<K>, ErrorOf<K>, Task.Progress<K>> &
      Options.TaskBatchOptions<PayloadFor<K>> &
      Narrower
  ) => Promise<Array<Job.Settled<Task.Payload<K>, Task.Success<K>, ErrorOf<K>>>>
  /** As `map`, in constant memory: a slow reader holds back the input. Leaving the loop cancels its jobs. */
  readonly mapStream: <K extends NonStreaming<Tasks>>(
    task: K,
    payloads: Items<PayloadFor<K>>,
    options?: StreamOptions<PayloadFor<K>, Task.Success<K>, ErrorOf<K>, Task.Progress<K>> &
      Options.TaskBatchOptions<PayloadFor<K>> &
      Narrower
  ) => AsyncIterable<Task.Success<K>>
}

/** A status whose outcome also has `status`, and `value` or `reason`. */
export type PromiseStatus<Status extends Job.Status> =
  Status extends Job.Status<infer A, infer E>
    ? Omit<Status, "outcome"> & { readonly outcome: PromiseOutcome<A, E> | undefined }
    : never

interface HasStatus<in out Tasks extends Task.Any> {
  /** Says where the job with this id is, or gives `None` if the pool has no such job of this task. It only reads. */
  readonly status: <K extends NonStreaming<Tasks>>(
    task: K,
    id: string
  ) => Promise<Option.Option<PromiseStatus<Job.Status<Task.Success<K>, ErrorOf<K>, Task.Progress<K, unknown>>>>>
}

interface LocalTaskSubmitter<in out Tasks extends Task.Any> extends TaskSubmitter<Tasks> {
  /** Runs a task that has `stream: true`, and gives its elements. Leaving the loop cancels the job. */
  readonly runStream: <K extends Extract<Tasks, { readonly stream: true }>>(
    task: K,
    payload: PayloadFor<K>,
    options?: Omit<JobOptions<void, ErrorOf<K>, Task.Progress<K>>, "dedupe">
  ) => AsyncIterable<Task.Success<K>>
}

/** What `open` makes of a `Pool`. Whatever a job's function throws is an error, which `retry` covers. */
export interface PromisePool extends FunctionSubmitter, LocalControl<PromiseGroup> {}

/** A part of a `PromisePool`. */
export interface PromiseGroup extends FunctionSubmitter, GroupControl {}

/** What `open` makes of a pool that runs tasks on this machine. */
export interface PromiseTaskPool<in out Tasks extends Task.Any>
  extends LocalTaskSubmitter<Tasks>, HasStatus<Tasks>, LocalControl<PromiseTaskGroup<Tasks>> {
  /** Runs a task once on each live worker, ahead of the queue. */
  readonly broadcast: <K extends NonStreaming<Tasks>>(
    task: K,
    payload: PayloadFor<K>,
    options?: Pick<JobOptions, "signal">
  ) => Promise<Array<Task.Success<K>>>
}

/** What a local pool has besides, if it has `data`. */
export interface HasData<in Data> {
  /**
   * Replaces the pool's `data`. Every job that starts after it has resolved sees the new data: each worker finishes the
   * jobs that it is running, and is then replaced.
   *
   * With `concurrency` above 1, a worker takes no other job until its last has ended. On fibers, a job that borrows a
   * slot runs on its lender's worker, and so sees its lender's data.
   */
  readonly setData: (next: Data) => Promise<void>
}

/** A part of a `PromiseTaskPool`. */
export interface PromiseTaskGroup<in out Tasks extends Task.Any> extends LocalTaskSubmitter<Tasks>, GroupControl {}

/** What `open` makes of a `BullPool`. */
export interface PromiseBullPool<in out Tasks extends Task.Any>
  extends
    TaskSubmitter<Tasks, { readonly retry?: BullPool.Retry | undefined; readonly dedupe?: undefined }>,
    HasStatus<Tasks>,
    Control {
  /** Counts the whole group's jobs in each state. */
  readonly counts: () => Promise<BullPool.Counts>
  /** Reads the group's jobs that are in one state, a page at a time. */
  readonly list: <K extends NonStreaming<Tasks> = NonStreaming<Tasks>>(filter: {
    readonly state: Job.State
    readonly task?: K | undefined
  }) => AsyncIterable<PromiseStatus<BullPool.ListedJob<K>>>
  /** Queues failed jobs again, and gives their number: all of them, those of a task, or the one with an id. */
  readonly retryFailed: (...filter: Parameters<BullPool.Operations<Tasks>["retryFailed"]>) => Promise<number>
  /** Cancels every queued or delayed job of the group, and gives their number. */
  readonly clear: () => Promise<number>
  /** Has Redis make a job of this task at each tick. The same name replaces the schedule. */
  readonly schedule: <K extends NonStreaming<Tasks>>(
    name: string,
    task: K,
    payload: PayloadFor<K>,
    when: BullPool.ScheduleOptions
  ) => Promise<void>
  /** Ends a schedule, and says whether there was one. */
  readonly unschedule: (name: string) => Promise<boolean>
  /** Finds a job by its id, whoever submitted it. */
  readonly job: <K extends NonStreaming<Tasks>>(
    task: K,
    id: string
  ) => Promise<Option.Option<PromiseJob<Task.Success<K>, ErrorOf<K>, Task.Progress<K, unknown>>>>
}

/** A handler's second argument. */
export interface HandlerContext<out Data = unknown, Used extends Task.Any = never> extends Pick<
  Job.Current,
  "id" | "attempt" | "workerId" | "isCancelled"
> {
  /**
   * Aborted by a timeout, a cancel or a close. Its reason is an `AbortError`, whose `cause` is the `JobTimeout`,
   * `JobCancelled` or `PoolClosed`. The job keeps its worker until the handler has ended.
   */
  readonly signal: AbortSignal
  /** The pool's `data` option. */
  readonly data: Data
  /**
   * Runs a task of a group that the handler's group `uses`, on that group's pool. A timeout or a cancel of this job
   * cancels it.
   */
  readonly run: <K extends NonStreaming<Used>>(task: K, payload: PayloadFor<K>) => Promise<Task.Success<K>>
}

/** What a worker's `setUp` is given. */
export interface SetUpContext<out Data = unknown> {
  /** The pool's `data` option. */
  readonly data: Data
  readonly workerId: number
  /** Runs `f`, and awaits it, when the worker is released. What was given last runs first. */
  readonly onClose: (f: () => unknown) => void
}

/** The options of `open` for any pool. */
export interface LogOptions {
  /** Takes every line that the pool and its handlers log. Without it, the pool's own lines go to stderr. */
  readonly log?: Log | undefined
}

/** The options of `open` for a group that `uses` others. */
export interface OpenOptions<in Uses extends string> extends LogOptions {
  /** For each group that the pool's group `uses`, under its name, a pool that `open` has given. */
  readonly uses: {
    readonly [Name in Uses]: { readonly run: (task: never, payload: never) => Promise<unknown> }
  }
}

/** A plain or async function for each task, under the task's name. For a stream it is a generator. */
export type PlainHandlers<Tasks extends Task.Any, Data = unknown, Used extends Task.Any = never> = {
  readonly [T in Tasks as T["name"]]: (
    payload: Task.Payload<T>,
    context: HandlerContext<Data, Used> &
      (T["progress"] extends Task.Schema ? TaskGroup.Reporter<Task.Progress<T>> : unknown)
  ) => MaybePromise<T["stream"] extends true ? Items<Task.Success<T>> : Task.Success<T>>
}
