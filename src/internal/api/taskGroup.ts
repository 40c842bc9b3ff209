import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Task from "./task.ts"
import type * as TaskPool from "./taskPool.ts"
import type { Expand, NonStreaming, PayloadFor, Uninferred } from "./types.ts"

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

/** The second argument of a handler whose task declares `progress`. */
export interface Reporter<in Progress> {
  /**
   * Sends progress to the submitter, even from within a synchronous loop. It never waits, and never throws. A slow
   * reader misses some reports, but never the last. On a page that is not cross-origin isolated, the last of a burst
   * may wait until the handler reports again, yields or ends.
   */
  readonly report: (value: Progress) => void
}

type Arguments<T extends Task.Any> = T["progress"] extends Task.Schema
  ? [payload: Task.Payload<T>, reporter: Reporter<Task.Progress<T>>]
  : [payload: Task.Payload<T>]

/** A function for each task, under the task's name. */
export type HandlersOf<Tasks extends Task.Any, R = never> = {
  readonly [T in Tasks as T["name"]]: (
    ...given: Arguments<T>
  ) => T["stream"] extends true
    ? Stream.Stream<Task.Success<T>, Task.Error<T>, R>
    : Effect.Effect<Task.Success<T>, Task.Error<T>, R>
}

/** `HandlersOf`, with advice that the compiler shows when a handler does not fit. */
type Expected<Tasks extends Task.Any> = {
  readonly [T in Tasks as T["name"]]: (
    ...given: Arguments<T>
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
    [Name in keyof H]: H[Name] extends (...given: never) => infer Result ? NeedsIfFit<Result> : never
  }[keyof H]
>

/** The requirement for the pools of the groups that a group `uses`. */
export type PoolsOf<Uses extends Any> = Uses extends unknown ? Pool<Uses["name"]> : never

/** Any group. */
export interface Any {
  readonly name: string
  readonly tasks: ReadonlyArray<Task.Any>
  readonly data: Task.Schema
  readonly Pool: { readonly key: string }
  readonly Data: { readonly key: string }
  readonly uses: ReadonlyArray<Any>
}

/** A named set of tasks. */
export interface TaskGroup<
  Name extends string,
  Tasks extends Task.Any,
  DataSchema extends Task.Schema = Schema.Void,
  Uses extends Any = never
> {
  readonly name: Name
  readonly tasks: ReadonlyArray<Tasks>
  /** The schema of the start-up data. */
  readonly data: DataSchema
  /** The groups whose tasks its handlers may `run`. */
  readonly uses: ReadonlyArray<Uses>
  /**
   * Runs a task on whichever pool provides this group's `Pool`. In a worker of a group that `uses` this one, the call goes
   * to that pool in the parent. Use it to let workers share one cache or one connection.
   *
   * It fails only with the task's error, and the pool's own failures are defects. The caller keeps its worker meanwhile.
   *
   * @example
   * ```ts
   * import { Effect, Schema } from "effect"
   * import { Task, TaskGroup, TaskPool } from "effect-workpool"
   * import { MathsLive } from "./handlers.ts"
   * import { Maths, Square } from "./tasks.ts"
   *
   * const Area = Task.make("Area", { payload: Schema.Number, success: Schema.Number })
   * const Circles = TaskGroup.make("Circles", [Area], { uses: [Maths] })
   * const handlers = Circles.toLayer({ Area: (radius) => Effect.map(Maths.run(Square, radius), (n) => 3 * n) })
   *
   * const program = Effect.gen(function* () {
   *   const pool = yield* TaskPool.make(Circles, { handlers })
   *   console.log(yield* pool.run(Area, 2)) // => 12
   * })
   * const maths = TaskPool.layer(Maths, { handlers: MathsLive })
   * await Effect.runPromise(Effect.provide(Effect.scoped(program), maths))
   * ```
   */
  readonly run: <K extends NonStreaming<Tasks>>(
    task: K,
    payload: PayloadFor<K>
  ) => Effect.Effect<Task.Success<K>, Task.Error<K>, Pool<Name>>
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
