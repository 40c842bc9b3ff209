import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Task from "./task.ts"
import type * as TaskPool from "./taskPool.ts"
import type { Expand, Uninferred } from "./types.ts"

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

/** `HandlersOf`, with advice that the compiler shows when a handler does not fit. */
type Expected<Tasks extends Task.Any> = {
  readonly [T in Tasks as T["name"]]: (
    payload: Task.Payload<T>
  ) => T["stream"] extends true
    ? | Stream.Stream<Task.Success<T>, Task.Error<T>, unknown>
      | `${T["name"]} cannot be async: use Stream.unwrap or Stream.fromAsyncIterable`
    : | Effect.Effect<Task.Success<T>, Task.Error<T>, unknown>
      | `${T["name"]} cannot be async: wrap a promise in Effect.promise or Effect.tryPromise`
}

type ResultNeeds<A> =
  A extends Effect.Effect<infer _A, infer _E, infer R>
    ? R
    : A extends Stream.Stream<infer _A, infer _E, infer R>
      ? R
      : never

/**
 * For handlers that do not fit, the compiler takes `Expected` itself. That would need every service, and bring a second,
 * misleading error wherever the Layer is used.
 */
type NeedsIfFit<Result> = unknown extends Result
  ? ResultNeeds<Result>
  : [Extract<Result, string>] extends [never]
    ? ResultNeeds<Result>
    : never

type HandlerNeeds<H> = Expand<
  {
    [Name in keyof H]: H[Name] extends (payload: never) => infer Result ? NeedsIfFit<Result> : never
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
   * Makes the handlers' Layer, for `serve` or `TaskPool.make`. It takes an object of handlers, or a scoped Effect that
   * builds one, for handlers that need a connection or a cache.
   *
   * The Layer is built once for each worker, and released when that worker is. So workers do not share what it builds.
   *
   * @example
   * ```ts
   * // handlers.ts
   * import { Effect } from "effect"
   * import { Maths } from "./tasks.ts"
   *
   * export const MathsLive = Maths.toLayer({ Square: (n) => Effect.succeed(n * n) })
   * ```
   */
  readonly toLayer: <H extends Expected<Tasks>, E = never, R = never>(
    handlers: H | Effect.Effect<H, E, R>
  ) => Layer.Layer<Handlers<Name>, Uninferred<E>, Exclude<Uninferred<R>, Scope.Scope> | HandlerNeeds<H>>
}
