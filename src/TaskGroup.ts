/**
 * The tasks that one pool runs, and the services that tie a submitter and a worker to them.
 *
 * @module
 */

// A user's declarations name a group's service through TaskPool, so their compiler must load it. This module uses
// nothing of it, and an import would make a circle.
// oxlint-disable-next-line typescript/triple-slash-reference
/// <reference path="./TaskPool.ts" preserve="true" />
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import type { Any, TaskGroup } from "./internal/api/taskGroup.ts"
import { poolKey } from "./internal/model/serviceKeys.ts"
import * as check from "./internal/options/check.ts"
import { handlersKey } from "./internal/backends/handlers.ts"
import { runOn } from "./internal/backends/uses.ts"
import type * as Task from "./Task.ts"
import type { Uninferred } from "./Types.ts"

export type * from "./internal/api/taskGroup.ts"

/**
 * Groups the tasks that one pool runs. Keep the group in a file without its handlers: the submitter and the worker both
 * import it, and only the worker needs those.
 *
 * The name identifies the group's services and its queue in Redis, so give each group its own. With `data`, each local
 * pool must be given start-up data that fits that schema. With `uses`, its handlers may `run` the tasks of those
 * groups, and each of its pools requires theirs.
 *
 * @example
 * ```ts
 * // tasks.ts
 * import { Schema } from "effect"
 * import { Task, TaskGroup } from "effect-workpool"
 *
 * export const Square = Task.make("Square", { payload: Schema.Number, success: Schema.Number })
 * export const Maths = TaskGroup.make("Maths", [Square])
 * ```
 */
export const make = <
  const Name extends string,
  Tasks extends Task.Any,
  DataSchema extends Task.Schema = Schema.Void,
  Uses extends Any = never
>(
  name: Name,
  tasks: ReadonlyArray<Tasks>,
  options?: { readonly data?: DataSchema | undefined; readonly uses?: ReadonlyArray<Uses> | undefined }
): TaskGroup<Name, Tasks, Uninferred<DataSchema>, Uninferred<Uses>> => {
  if (typeof name !== "string" || name === "") check.invalid("name", "a string that is not empty", name)
  if (!Array.isArray(tasks) || !tasks.every((task) => Schema.isSchema(task?.payload))) {
    check.invalid("tasks", "an array of tasks from Task.make", tasks)
  }
  const repeated = tasks.find((task, at) => tasks.findIndex((other) => other.name === task.name) < at)
  if (repeated !== undefined) check.invalid("tasks", "tasks that each have their own name", repeated.name)
  const given = check.fields("", options ?? {}, ["data", "uses"])
  const data = given.data ?? Schema.Void
  const uses = given.uses ?? []
  if (!Array.isArray(uses) || !uses.every((group) => Array.isArray(group?.uses) && group.name !== name)) {
    return check.invalid("uses", "an array of other groups from TaskGroup.make", uses)
  }
  if (!Schema.isSchema(data)) check.notASchema("data", data)

  const toLayer = (build: unknown) =>
    Layer.effect(
      handlersKey(name),
      Effect.flatMap(Effect.isEffect(build) ? build : Effect.succeed(build), (handlers) =>
        Effect.map(Effect.context<never>(), (services) => ({ handlers: handlers as never, services }))
      )
    )
  const Pool: TaskGroup<Name, Tasks>["Pool"] = Context.Service(poolKey(name))
  return {
    name,
    tasks: [...tasks],
    data: data as DataSchema,
    uses: [...uses],
    run: (task, payload) => runOn({ name, Pool }, task, payload) as never,
    Pool,
    Data: Context.Service(`effect-workpool/${name}/Data`),
    toLayer: toLayer as never
  }
}
