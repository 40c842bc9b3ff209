/**
 * The same pools for code that uses promises, and handlers that are plain functions.
 *
 * @module
 */

// oxlint-disable-next-line typescript/triple-slash-reference
/// <reference lib="esnext.disposable" preserve="true" />
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { BullPool } from "./internal/api/bullPool.ts"
import type {
  OpenOptions,
  PlainHandlers,
  PromiseBullPool,
  PromisePool,
  PromiseTaskPool
} from "./internal/api/promise.ts"
import { handlersLayer } from "./internal/promises/handlers.ts"
import { openPool } from "./internal/promises/pool.ts"
import type * as Pool from "./Pool.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"
import type * as TaskPool from "./TaskPool.ts"

export type * from "./internal/api/promise.ts"

/** The type of `open`. */
export interface Open {
  /** Opens a pool that runs functions. */
  (make: Effect.Effect<Pool.Pool<unknown, unknown>, unknown, Scope.Scope>): Promise<PromisePool>
  /** Opens a pool that runs tasks on this machine. */
  <Tasks extends Task.Any>(
    make: Effect.Effect<TaskPool.TaskPool<Tasks, unknown, unknown>, unknown, Scope.Scope>
  ): Promise<PromiseTaskPool<Tasks>>
  /** Opens such a pool for a group that `uses` others. */
  <Tasks extends Task.Any, Uses extends string>(
    make: Effect.Effect<TaskPool.TaskPool<Tasks, unknown, unknown>, unknown, Scope.Scope | TaskGroup.Pool<Uses>>,
    options: OpenOptions<NoInfer<Uses>>
  ): Promise<PromiseTaskPool<Tasks>>
  /** Opens a submitter to Redis. */
  <Tasks extends Task.Any>(make: Effect.Effect<BullPool<Tasks>, unknown, Scope.Scope>): Promise<PromiseBullPool<Tasks>>
}

/**
 * Opens the pool that any backend's `make` describes, with members that give promises and async iterables. A promise
 * rejects with the job's own error.
 *
 * End the pool with `close()`, which finishes its jobs first, or with `await using`, which cancels them.
 *
 * @example
 * ```ts
 * import { Pool } from "effect-workpool"
 * import { open } from "effect-workpool/promise"
 *
 * const pool = await open(Pool.make(2, { retry: { times: 3 } }))
 * console.log(await pool.map(["a", "bb"], async (word) => word.length)) // => [ 1, 2 ]
 * await pool.close()
 * ```
 */
export const open: Open = openPool

/**
 * Makes a group's handlers from plain or async functions, and from generators for streams. Give the result to `serve` or
 * to `TaskPool.make`.
 *
 * What a handler throws is the job's error if it fits the task's `error` schema. Anything else is a defect, which `retry`
 * does not cover.
 *
 * @example
 * ```ts
 * // plainWorker.ts
 * import { handlers } from "effect-workpool/promise"
 * import { serve } from "effect-workpool/worker"
 * import { Maths } from "./tasks.ts"
 *
 * serve(Maths, handlers(Maths, { Square: async (n) => n * n }))
 * ```
 */
export const handlers = <
  Name extends string,
  Tasks extends Task.Any,
  Data extends Task.Schema,
  Uses extends TaskGroup.Any = never
>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, Uses>,
  functions: NoInfer<PlainHandlers<Tasks, Data["Type"], Uses["tasks"][number]>>
): Layer.Layer<TaskGroup.Handlers<Name>, never, TaskGroup.Data<Name>> => handlersLayer(group, functions)
