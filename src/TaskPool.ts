/**
 * Runs a group's tasks on fibers, and has the types that the task pools of every backend share.
 *
 * @module
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Errors from "./Errors.ts"
import type { LocalTaskOptions } from "./internal/api/options.ts"
import type { DataControl, TaskPool } from "./internal/api/taskPool.ts"
import { fiberTaskPool } from "./internal/backends/fibers/taskPool.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"
import type * as T from "./Types.ts"

export type { Failure } from "./internal/api/failure.ts"
export type * from "./internal/api/taskPool.ts"

// A user's declarations can name a type only through a public module that their compiler has loaded.
export type {} from "./Pool.ts"

/** The options of `make`. The handlers' Layer takes the place of `perWorker`. Without `Name`, any group's will do. */
export interface Options<Name extends string = never, R = never> extends LocalTaskOptions<R> {
  /** From the group's `toLayer`. Built afresh for each worker. */
  readonly handlers: Layer.Layer<
    TaskGroup.Handlers<Name>,
    unknown,
    R | TaskGroup.Data<[Name] extends [never] ? string : Name>
  >
  /** What each worker gets as the group's `Data` service. `make` checks it against the group. */
  readonly data?: unknown
  /** How many jobs run at once. The default is the number of cores. */
  readonly size?: number | undefined
  /**
   * With `false`, a job never lends its slot: a call from a job is like any other, and `size` is absolute. Jobs that wait
   * for their own pool may then deadlock.
   */
  readonly lend?: boolean | undefined
}

type Needs<O, Name extends string> = T.PoolNeeds<O> | Exclude<T.LayerNeeds<O, "handlers">, TaskGroup.Data<Name>>

/**
 * Makes a pool that runs the group's handlers on fibers. Use it for handlers that mostly wait, and in tests of code
 * that runs on threads: values go through their schemas as they would there.
 *
 * It adds no cores. It builds `minSize` workers (default 1) before it returns, each with its own copy of the handlers'
 * Layer.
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
export const make = <
  Name extends string,
  Tasks extends Task.Any,
  Data extends Task.Schema,
  O,
  Uses extends TaskGroup.Any = never
>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data, Uses>,
  options: T.InferOptions<O, Options<Name, unknown> & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool<Tasks, T.FailureOf<O> | Errors.WorkerStartFailed | Errors.CodecError, T.RefusalOf<O>> &
    DataControl<Data["Type"]>,
  Errors.WorkerStartFailed,
  Scope.Scope | Needs<O, Name> | TaskGroup.PoolsOf<Uses>
> => fiberTaskPool(group, options) as never

/**
 * Provides the group's `Pool` service, on fibers. Use it in tests, in place of the Layer of another backend.
 *
 * The service has only the members that every backend has. For `resize`, `group`, `broadcast` or `runStream`, use
 * `make`.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { TaskPool } from "effect-workpool"
 * import { MathsLive } from "./handlers.ts"
 * import { Maths, Square } from "./tasks.ts"
 *
 * const PoolLive = TaskPool.layer(Maths, { handlers: MathsLive })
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
  options: T.InferOptions<O, Options<Name, unknown> & T.DataOption<O, Data>>
): Layer.Layer<
  TaskGroup.Pool<Name>,
  Errors.WorkerStartFailed,
  Exclude<Needs<O, Name>, Scope.Scope> | TaskGroup.PoolsOf<Uses>
> => Layer.effect(group.Pool, fiberTaskPool(group, options))
