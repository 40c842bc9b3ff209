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
  LogOptions,
  OpenOptions,
  PlainHandlers,
  PromiseBullPool,
  HasData,
  PromisePool,
  PromiseTaskPool,
  SetUpContext
} from "./internal/api/promise.ts"
import { handlersLayer } from "./internal/promises/handlers.ts"
import { openPool, openPoolSync } from "./internal/promises/pool.ts"
import type * as Pool from "./Pool.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"
import type * as TaskPool from "./TaskPool.ts"

export type * from "./internal/api/promise.ts"

type Make<Made, Needs = never> = Effect.Effect<Made, unknown, Scope.Scope | Needs>

type Local<Tasks extends Task.Any, Data> = TaskPool.TaskPool<Tasks, unknown, unknown> & Partial<TaskPool.HasData<Data>>

type Opened<Tasks extends Task.Any, Data> = PromiseTaskPool<Tasks> & ([Data] extends [never] ? unknown : HasData<Data>)

type OrSetUp<Handlers, Data> = Handlers | ((context: SetUpContext<Data>) => Handlers | PromiseLike<Handlers>)

/** The type of `open`. */
export interface Open {
  /** Opens a pool that runs functions. */
  (make: Make<Pool.Pool<unknown, unknown>>, options?: LogOptions): Promise<PromisePool>
  /** Opens a pool that runs tasks on this machine. */
  <Tasks extends Task.Any, Data = never>(
    make: Make<Local<Tasks, Data>>,
    options?: LogOptions
  ): Promise<Opened<Tasks, Data>>
  /** Opens such a pool for a group that `uses` others. */
  <Tasks extends Task.Any, Uses extends string, Data = never>(
    make: Make<Local<Tasks, Data>, TaskGroup.Pool<Uses>>,
    options: OpenOptions<NoInfer<Uses>>
  ): Promise<Opened<Tasks, Data>>
  /** Opens a submitter to Redis. */
  <Tasks extends Task.Any>(make: Make<BullPool<Tasks>>, options?: LogOptions): Promise<PromiseBullPool<Tasks>>
}

/** The type of `openSync`. */
export interface OpenSync {
  /** Opens a pool that runs functions. */
  (make: Make<Pool.Pool<unknown, unknown>>, options?: LogOptions): PromisePool
  /** Opens a pool that runs tasks on this machine. */
  <Tasks extends Task.Any, Data = never>(make: Make<Local<Tasks, Data>>, options?: LogOptions): Opened<Tasks, Data>
  /** Opens such a pool for a group that `uses` others. */
  <Tasks extends Task.Any, Uses extends string, Data = never>(
    make: Make<Local<Tasks, Data>, TaskGroup.Pool<Uses>>,
    options: OpenOptions<NoInfer<Uses>>
  ): Opened<Tasks, Data>
  /** Opens a submitter to Redis. */
  <Tasks extends Task.Any>(make: Make<BullPool<Tasks>>, options?: LogOptions): PromiseBullPool<Tasks>
}

/**
 * Opens the pool that any backend's `make` describes, with members that give promises and async iterables. A promise
 * rejects with the job's own error.
 *
 * End the pool with `close()`, which finishes its jobs first, or with `await using`, which cancels them. An idle pool
 * does not keep the program alive.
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
 * As `open`, but gives the pool at once, so that a module with no top-level `await` can export it. Calls wait for the pool
 * to start, and a failure to start rejects them.
 *
 * @example
 * ```ts
 * import { Pool } from "effect-workpool"
 * import { openSync } from "effect-workpool/promise"
 *
 * export const pool = openSync(Pool.make(2))
 * console.log(await pool.run(() => 6 * 7)) // => 42
 * ```
 */
export const openSync: OpenSync = openPoolSync

/**
 * Makes a group's handlers from plain or async functions, and from generators for streams. Give the result to `serve` or
 * to `TaskPool.make`. For handlers that need a connection, say, give a function that makes them: it runs once for each worker.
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
  functions: NoInfer<OrSetUp<PlainHandlers<Tasks, Data["Type"], Uses["tasks"][number]>, Data["Type"]>>
): Layer.Layer<TaskGroup.Handlers<Name>, never, TaskGroup.Data<Name>> => handlersLayer(group, functions)
