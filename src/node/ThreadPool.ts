/**
 * Runs a group's tasks on worker threads: the fastest way to use more cores.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../Errors.ts"
import { workerPool } from "../internal/backends/workers/tasks/pool.ts"
import { threads } from "../internal/backends/workers/hosts/node/thread.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type * as TaskPool from "../TaskPool.ts"
import type * as T from "../Types.ts"
import type { WorkerOptions } from "./WorkerOptions.ts"

/** The options of `make` and `layer`. `minSize` defaults to 1 and `idleTimeout` to 30 seconds. */
export interface Options<R = never> extends WorkerOptions<R> {
  /** See `SpawnOptions`. */
  readonly spawn?: undefined
}

/** The options of `make` and `layer` in a program that webpack or Next.js bundles: `spawn` takes the place of `entry`. */
export interface SpawnOptions<R = never> extends Omit<WorkerOptions<R>, "entry"> {
  /**
   * Starts a thread on the file that calls `serve`, and passes all of `options` on to it. A bundler finds that file only
   * by this very text: `(options) => new Worker(new URL("./worker.ts", import.meta.url), { ...options })`, where `Worker`
   * is imported from `"worker_threads"`.
   */
  readonly spawn: (options: { readonly workerData: unknown }) => { readonly threadId: number }
  /** See `Options`. */
  readonly entry?: undefined
}

/**
 * Makes a pool of threads, each of which runs `entry`, the file that calls `serve`. Use it for work that keeps a core
 * busy. It returns once `minSize` threads are ready, and starts more on need.
 *
 * A job that has not stopped `killAfter` after a cancel or a timeout has its thread killed. A thread in a native call
 * dies only when that call returns, and a crash in native code ends the whole process. For such work, use
 * `ProcessPool.make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { ThreadPool } from "effect-workpool/node"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const program = Effect.gen(function* () {
 *   const entry = new URL("./worker.ts", import.meta.url)
 *   const pool = yield* ThreadPool.make(Maths, { entry, size: 2 })
 *   console.log(yield* pool.map(Square, [1, 2, 3])) // => [ 1, 4, 9 ]
 * })
 * await Effect.runPromise(Effect.scoped(program))
 * ```
 */
export const make = <
  Name extends string,
  Tasks extends Task.Any,
  Data extends Task.Schema,
  O,
  Uses extends TaskGroup.Any = never
>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, Uses>,
  options: T.InferOptions<O, (Options<unknown> | SpawnOptions<unknown>) & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool.TaskPool<Tasks, T.WorkerFailureOf<O>, T.RefusalOf<O>> & TaskPool.DataControl<Data["Type"]>,
  WorkerStartFailed,
  Scope.Scope | T.PoolNeeds<O> | TaskGroup.PoolsOf<Uses>
> => workerPool(threads, group, options) as never

/**
 * Provides the group's `Pool` service, on threads. Use it to share one pool across an application.
 *
 * The service has only the members that every backend has. For `resize`, `group`, `broadcast` or `runStream`, use
 * `make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { ThreadPool } from "effect-workpool/node"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const entry = new URL("./worker.ts", import.meta.url)
 * const PoolLive = ThreadPool.layer(Maths, { entry })
 *
 * const program = Effect.flatMap(Maths.Pool, (pool) => pool.run(Square, 7))
 * console.log(await Effect.runPromise(Effect.provide(program, PoolLive))) // => 49
 * ```
 */
export const layer = <
  Name extends string,
  Tasks extends Task.Any,
  Data extends Task.Schema,
  O,
  Uses extends TaskGroup.Any = never
>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, Uses>,
  options: T.InferOptions<O, (Options<unknown> | SpawnOptions<unknown>) & T.DataOption<O, Data>>
): Layer.Layer<
  TaskGroup.Pool<Name>,
  WorkerStartFailed,
  Exclude<T.PoolNeeds<O>, Scope.Scope> | TaskGroup.PoolsOf<Uses>
> => Layer.effect(group.Pool, workerPool(threads, group, options))
