/** What the type tests share. They are compiled and never run. */
import { Context, type Effect, type Layer, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"

type Equal<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false

/** `typeOf(value).is<T>()` compiles only if the type is exactly `T`: not wider, not narrower and not `any`. */
export declare const typeOf: <Actual>(value: Actual) => {
  is<Expected>(this: Equal<Actual, Expected> extends true ? unknown : { readonly actual: Actual }): void
}

export declare const successOf: <A, E, R>(effect: Effect.Effect<A, E, R>) => A
export declare const errorOf: <A, E, R>(effect: Effect.Effect<A, E, R>) => E
export declare const servicesOf: <A, E, R>(effect: Effect.Effect<A, E, R>) => R

export class Boom extends Schema.TaggedError<Boom>()("Boom", { code: Schema.Number }) {}
export class Db extends Context.Service<Db, { readonly db: true }>()("Db") {}
export class Log extends Context.Service<Log, { readonly log: true }>()("Log") {}
export class Mail extends Context.Service<Mail, { readonly mail: true }>()("Mail") {}

export declare const work: Effect.Effect<number, Boom>
export declare const needing: <R>() => Effect.Effect<boolean, never, R>
export declare const DbFromLog: Layer.Layer<Db, Boom, Log>

export const Size = Task.make("Size", {
  payload: Schema.Struct({ path: Schema.String }),
  success: Schema.Number,
  error: Boom
})
export const Ping = Task.make("Ping")
export const Lines = Task.make("Lines", { payload: Schema.String, success: Schema.String, error: Boom, stream: true })
export const Files = TaskGroup.make("Files", [Size, Ping, Lines])
export const Tuned = TaskGroup.make("Tuned", [Ping], { data: Schema.Struct({ level: Schema.Number }) })

export declare const FilesLive: Layer.Layer<TaskGroup.Handlers<"Files">>
export declare const TunedLive: Layer.Layer<TaskGroup.Handlers<"Tuned">, never, TaskGroup.Data<"Tuned">>
