/**
 * Runs a group's tasks on fibers, and has the types that the task pools of every backend share.
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type * as Errors from "./Errors.ts"
import type { LocalOptions } from "./internal/api/options.ts"
import type { TaskPool } from "./internal/api/taskPool.ts"
import { fiberTaskPool } from "./internal/backends/fibers/taskPool.ts"
import type * as Task from "./Task.ts"
import type * as TaskGroup from "./TaskGroup.ts"
import type * as T from "./Types.ts"

export type { Failure } from "./internal/api/failure.ts"
export type * from "./internal/api/taskPool.ts"

// A user's declarations can name a type only through a public module that their compiler has loaded.
export type {} from "./Pool.ts"

/** The options of `make`. The handlers' Layer takes the place of `perWorker`. Without `Name`, any group's will do. */
export interface Options<Name extends string = never, R = never> extends LocalOptions<R> {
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
}

type Needs<O, Name extends string> = T.PoolNeeds<O> | Exclude<T.LayerNeeds<O, "handlers">, TaskGroup.Data<Name>>

/**
 * Makes a pool that runs the group's handlers on fibers. Values go through their schemas as they would on
 * threads. It builds `minSize` workers (default 1) before it returns.
 */
export const make = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.InferOptions<O, Options<Name, unknown> & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool<Tasks, T.FailureOf<O> | Errors.WorkerStartFailed | Errors.CodecError, T.RefusalOf<O>>,
  Errors.WorkerStartFailed,
  Scope.Scope | Needs<O, Name>
> => fiberTaskPool(group, options) as never

/** Provides the group's `Pool` service, on fibers. */
export const layer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.InferOptions<O, Options<Name, unknown> & T.DataOption<O, Data>>
): Layer.Layer<TaskGroup.Pool<Name>, Errors.WorkerStartFailed, Exclude<Needs<O, Name>, Scope.Scope>> =>
  Layer.effect(group.Pool, fiberTaskPool(group, options) as Effect.Effect<never>)
