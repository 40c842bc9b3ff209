/**
 * Runs a group's tasks on Web Workers, so that a page uses every core and stays responsive.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../Errors.ts"
import type { CommonWorkerOptions } from "../internal/api/workers.ts"
import { webWorkers } from "../internal/backends/workers/hosts/web/web.ts"
import { workerPool } from "../internal/backends/workers/tasks/pool.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type * as TaskPool from "../TaskPool.ts"
import type * as T from "../Types.ts"

/** The options of `make` and `layer`. `minSize` defaults to 1 and `idleTimeout` to 30 seconds. */
export interface Options<R = never> extends CommonWorkerOptions<R> {
  /**
   * Starts a Web Worker on the file that calls `serve`. A bundler finds that file only by this very text:
   * `() => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })`.
   */
  readonly spawn: () => { onmessage: unknown; terminate(): void }
  /** Replaces a worker once it has run this many jobs. */
  readonly recycle?: { readonly afterJobs?: number | undefined } | undefined
}

/**
 * Makes a pool of Web Workers, each of which runs the file that calls `serve`: the same file as a `ThreadPool` runs. It
 * returns once `minSize` workers are ready, and starts more on need.
 *
 * It works on any page. Tiny jobs are much faster on one that is cross-origin isolated, where workers share memory with
 * the pool. A job that has not stopped `killAfter` after a cancel or a timeout has its worker terminated, which takes
 * Chromium 2 seconds more.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { WebWorkerPool } from "effect-workpool/web"
 * import { Maths, Square } from "./tasks.ts"
 *
 * export const squares = Effect.gen(function* () {
 *   const pool = yield* WebWorkerPool.make(Maths, {
 *     spawn: () => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })
 *   })
 *   return yield* pool.map(Square, [1, 2, 3])
 * }).pipe(Effect.scoped)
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
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool.TaskPool<Tasks, T.WorkerFailureOf<O>, T.RefusalOf<O>> & TaskPool.DataControl<Data["Type"]>,
  WorkerStartFailed,
  Scope.Scope | T.PoolNeeds<O> | TaskGroup.PoolsOf<Uses>
> => workerPool(webWorkers, group, options) as never

/**
 * Provides the group's `Pool` service, on Web Workers. Use it to share one pool across an application.
 *
 * The service has only the members that every backend has. For `resize`, `group`, `broadcast` or `runStream`, use
 * `make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { WebWorkerPool } from "effect-workpool/web"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const PoolLive = WebWorkerPool.layer(Maths, {
 *   spawn: () => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })
 * })
 *
 * export const square = Effect.flatMap(Maths.Pool, (pool) => pool.run(Square, 7)).pipe(Effect.provide(PoolLive))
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
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Layer.Layer<
  TaskGroup.Pool<Name>,
  WorkerStartFailed,
  Exclude<T.PoolNeeds<O>, Scope.Scope> | TaskGroup.PoolsOf<Uses>
> => Layer.effect(group.Pool, workerPool(webWorkers, group, options))
