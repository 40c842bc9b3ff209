/**
 * Work that can leave the process: a name, and schemas for what goes in and what comes out.
 */
import * as S from "effect/Schema"
import type { Schema, Task } from "./internal/api/task.ts"
import * as check from "./internal/options/check.ts"
import type { Uninferred } from "./Types.ts"

export type * from "./internal/api/task.ts"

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
