/**
 * The tasks that one pool runs, and the services that tie a submitter and a worker to them.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import * as check from "./internal/options/check.ts"
import { handlersKey } from "./internal/serving/handlers.ts"
import type * as Task from "./Task.ts"
import type * as TaskPool from "./TaskPool.ts"
import type { Expand, Uninferred } from "./Types.ts"

/** The requirement for a group's pool, which each backend's `layer` meets. */
export interface Pool<out Name extends string> {
  readonly "~effect-workpool/Pool": Name
}

/** The requirement for a group's handlers, which `toLayer` meets. */
export interface Handlers<out Name extends string> {
  readonly "~effect-workpool/Handlers": Name
}

/** The requirement for a group's start-up data, which the pool meets on each worker. */
export interface Data<out Name extends string> {
  readonly "~effect-workpool/Data": Name
}

/** A function for each task, under the task's name. */
export type HandlersOf<Tasks extends Task.Any, R = never> = {
  readonly [T in Tasks as T["name"]]: (
    payload: Task.Payload<T>
  ) => T["stream"] extends true
    ? Stream.Stream<Task.Success<T>, Task.Error<T>, R>
    : Effect.Effect<Task.Success<T>, Task.Error<T>, R>
}

type ResultNeeds<A> =
  A extends Effect.Effect<infer _A, infer _E, infer R>
    ? R
    : A extends Stream.Stream<infer _A, infer _E, infer R>
      ? R
      : never

type HandlerNeeds<H> = Expand<
  {
    [Name in keyof H]: H[Name] extends (payload: never) => infer Result ? ResultNeeds<Result> : never
  }[keyof H]
>

/** Any group. */
export interface Any {
  readonly name: string
  readonly tasks: ReadonlyArray<Task.Any>
  readonly data: Task.Schema
  readonly Pool: { readonly key: string }
  readonly Data: { readonly key: string }
}

/** A named set of tasks. */
export interface TaskGroup<Name extends string, Tasks extends Task.Any, DataSchema extends Task.Schema = Schema.Void> {
  readonly name: Name
  readonly tasks: ReadonlyArray<Tasks>
  /** The schema of the start-up data. */
  readonly data: DataSchema
  /** The service that every backend's `layer` provides. */
  readonly Pool: Context.Service<Pool<Name>, TaskPool.Service<Tasks>>
  /** The pool's `data` option, as a service for the handlers and their Layer. */
  readonly Data: Context.Service<Data<Name>, DataSchema["Type"]>
  /**
   * Makes the handlers' Layer, from an object of handlers or from a scoped Effect that builds one. It is
   * built once for each worker, and released when that worker is.
   */
  readonly toLayer: <H extends HandlersOf<Tasks, unknown>, E = never, R = never>(
    handlers: H | Effect.Effect<H, E, R>
  ) => Layer.Layer<Handlers<Name>, Uninferred<E>, Exclude<Uninferred<R>, Scope.Scope> | HandlerNeeds<H>>
}

/**
 * Groups tasks under a name. The name identifies the group's services and its queue in Redis, so give each
 * group its own. With `data`, each local pool must be given start-up data that fits that schema.
 */
export const make = <const Name extends string, Tasks extends Task.Any, DataSchema extends Task.Schema = Schema.Void>(
  name: Name,
  tasks: ReadonlyArray<Tasks>,
  options?: { readonly data?: DataSchema | undefined }
): TaskGroup<Name, Tasks, Uninferred<DataSchema>> => {
  if (typeof name !== "string" || name === "") check.invalid("name", "a string that is not empty", name)
  if (!Array.isArray(tasks) || !tasks.every((task) => Schema.isSchema(task?.payload))) {
    check.invalid("tasks", "an array of tasks from Task.make", tasks)
  }
  const repeated = tasks.find((task, at) => tasks.findIndex((other) => other.name === task.name) < at)
  if (repeated !== undefined) check.invalid("tasks", "tasks that each have their own name", repeated.name)
  const data = check.fields("", options ?? {}, ["data"]).data ?? Schema.Void
  if (!Schema.isSchema(data)) check.invalid("data", "a Schema", data)

  const toLayer = (build: unknown) =>
    Layer.effect(
      handlersKey(name),
      Effect.flatMap(Effect.isEffect(build) ? build : Effect.succeed(build), (handlers) =>
        Effect.map(Effect.context<never>(), (services) => ({ handlers: handlers as never, services }))
      )
    )
  return {
    name,
    tasks: [...tasks],
    data: data as DataSchema,
    Pool: Context.Service(`effect-workpool/${name}/Pool`),
    Data: Context.Service(`effect-workpool/${name}/Data`),
    toLayer: toLayer as never
  }
}
