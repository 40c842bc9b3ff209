/**
 * Work that can leave the process: a name, and schemas for what goes in and what comes out.
 */
import * as S from "effect/Schema"
import * as check from "./internal/options/check.ts"
import type { Uninferred } from "./Types.ts"

/** A schema that a task can use: one that is synchronous and needs no services. */
export type Schema = S.ConstraintCodec<unknown, unknown>

/** The description of a task. Its handler is given separately, so that a submitter need not load it. */
export interface Task<
  out Name extends string,
  out Payload extends Schema,
  out Success extends Schema,
  out Error extends Schema,
  out Streams extends boolean = false
> {
  readonly name: Name
  readonly payload: Payload
  /** The schema of the result, or of each element if the task is a stream. */
  readonly success: Success
  readonly error: Error
  readonly stream: Streams
}

/** Any task. */
export type Any = Task<string, Schema, Schema, Schema, boolean>

/** What a task is given. */
export type Payload<T extends Any> = T["payload"]["Type"]

/** What a task succeeds with, or emits. */
export type Success<T extends Any> = T["success"]["Type"]

/** What a task's handler may fail with. */
export type Error<T extends Any> = T["error"]["Type"]

/**
 * Describes a task. By default it takes nothing, gives nothing and cannot fail. With `stream: true` its
 * handler returns a `Stream`, which `runStream` reads.
 */
export const make = <
  const Name extends string,
  Payload extends Schema = S.Void,
  Success extends Schema = S.Void,
  Error extends Schema = S.Never,
  const Streams extends boolean = false
>(
  name: Name,
  options: {
    readonly payload?: Payload | undefined
    readonly success?: Success | undefined
    readonly error?: Error | undefined
    readonly stream?: Streams | undefined
  } = {}
): Task<Name, Uninferred<Payload>, Uninferred<Success>, Uninferred<Error>, Uninferred<Streams>> => {
  if (typeof name !== "string" || name === "") return check.invalid("name", "a string that is not empty", name)
  const given = check.fields("", options, ["payload", "success", "error", "stream"])
  const { error = S.Never, payload = S.Void, success = S.Void } = given
  const stream = check.optional("stream", given.stream, check.boolean) ?? false
  for (const [option, schema] of Object.entries({ payload, success, error })) {
    if (!S.isSchema(schema)) check.invalid(option, "a Schema, such as Schema.Struct({ … })", schema)
  }
  return { name, payload, success, error, stream } as never
}
