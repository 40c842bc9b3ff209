/**
 * Runs a group's tasks in child processes, for work that may crash or hang in native code.
 */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Scope from "effect/Scope"
import type { WorkerStartFailed } from "../Errors.ts"
import { supervisedPool } from "../internal/backends/workers/parent/pool.ts"
import { processes } from "../internal/backends/workers/hosts/process.ts"
import type * as Task from "../Task.ts"
import type * as TaskGroup from "../TaskGroup.ts"
import type * as TaskPool from "../TaskPool.ts"
import type * as T from "../Types.ts"
import type { WorkerOptions } from "./WorkerOptions.ts"

/** The options of `make` and `layer`. */
export interface Options<R = never> extends WorkerOptions<R> {}

/** Makes a pool of child processes, each of which runs `entry`. It returns once `minSize` of them are ready, and starts more on need. */
export const make = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Effect.Effect<
  TaskPool.TaskPool<Tasks, T.WorkerFailureOf<O>, T.RefusalOf<O>>,
  WorkerStartFailed,
  Scope.Scope | T.PoolNeeds<O>
> => supervisedPool(processes, group, options) as never

/** Provides the group's `Pool` service, on child processes. */
export const layer = <Name extends string, Tasks extends Task.Any, Data extends Task.Schema, O>(
  group: TaskGroup.TaskGroup<Name, Tasks, Data>,
  options: T.InferOptions<O, Options<unknown> & T.DataOption<O, Data>>
): Layer.Layer<TaskGroup.Pool<Name>, WorkerStartFailed, Exclude<T.PoolNeeds<O>, Scope.Scope>> =>
  Layer.effect(group.Pool, supervisedPool(processes, group, options) as Effect.Effect<never>)
