/**
 * Runs a group's tasks in child processes, for work that may crash or hang in native code.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../Errors.ts"
import { workerPool } from "../internal/backends/workers/tasks/pool.ts"
import { processes } from "../internal/backends/workers/hosts/node/process.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type * as TaskPool from "../TaskPool.ts"
import type * as T from "../Types.ts"
import type { WorkerOptions } from "./WorkerOptions.ts"

/** The options of `make` and `layer`. `minSize` defaults to 1 and `idleTimeout` to 30 seconds. */
export interface Options<R = never> extends WorkerOptions<R> {
  /** The working directory of each process, as a URL or a path. The default is this process's, when each starts. */
  readonly cwd?: URL | string | undefined
}

/**
 * Makes a pool of child processes, each of which runs `entry`, the file that calls `serve`. Use it for work that may
 * crash or hang in native code: a crash fails only that process's jobs, with `WorkerCrashed`. It returns once `minSize`
 * processes are ready, and starts more on need.
 *
 * A process takes more memory than a thread, and each job costs more to send. The worker file is the same, so
 * `ThreadPool.make` can take its place.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { ProcessPool } from "effect-workpool/node"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const program = Effect.gen(function* () {
 *   const entry = new URL("./worker.ts", import.meta.url)
 *   const pool = yield* ProcessPool.make(Maths, { entry, size: 2 })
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
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool.TaskPool<Tasks, T.WorkerFailureOf<O>, T.RefusalOf<O>> & TaskPool.DataControl<Data["Type"]>,
  WorkerStartFailed,
  Scope.Scope | T.PoolNeeds<O> | TaskGroup.PoolsOf<Uses>
> => workerPool(processes, group, options) as never

/**
 * Provides the group's `Pool` service, on child processes. Use it to share one pool across an application.
 *
 * The service has only the members that every backend has. For `resize`, `group`, `broadcast` or `runStream`, use
 * `make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { ProcessPool } from "effect-workpool/node"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const entry = new URL("./worker.ts", import.meta.url)
 * const PoolLive = ProcessPool.layer(Maths, { entry })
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
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Layer.Layer<
  TaskGroup.Pool<Name>,
  WorkerStartFailed,
  Exclude<T.PoolNeeds<O>, Scope.Scope> | TaskGroup.PoolsOf<Uses>
> => Layer.effect(group.Pool, workerPool(processes, group, options))
