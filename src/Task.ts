/**
 * Work that can leave the process: a name, and schemas for what goes in and what comes out.
 *
 * @module
 */
import type * as Duration from "effect/Duration"
import * as S from "effect/Schema"
import type { Schema, Task } from "./internal/api/task.ts"
import { uncheckedSchema } from "./internal/codec/unchecked.ts"
import * as check from "./internal/options/check.ts"
import type { Uninferred } from "./Types.ts"

export type * from "./internal/api/task.ts"

/**
 * Describes a task. A function cannot cross to a thread, a process or another machine, so work that goes there needs a
 * name and schemas. By default a task takes nothing, gives nothing and cannot fail. With `stream: true` its handler
 * returns a `Stream`, which `runStream` reads. With a `progress` schema its handler is given `report`.
 *
 * The schemas must be synchronous and need no services. A bad name or option throws `InvalidOption` at once.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Task } from "effect-workpool"
 *
 * class NotFound extends Schema.TaggedError<NotFound>()("NotFound", { path: Schema.String }) {}
 *
 * export const Checksum = Task.make("Checksum", {
 *   payload: Schema.Struct({ path: Schema.String }),
 *   success: Schema.String,
 *   error: NotFound
 * })
 * ```
 */
export const make = <
  const Name extends string,
  Payload extends Schema = S.Void,
  Success extends Schema = S.Void,
  Error extends Schema = S.Never,
  const Streams extends boolean = false,
  Progress extends Schema | undefined = undefined
>(
  name: Name,
  options: {
    readonly payload?: Payload | undefined
    readonly success?: Success | undefined
    readonly error?: Error | undefined
    readonly stream?: Streams | undefined
    readonly progress?: Progress
    /**
     * Asked of each of the task's own errors that a job's `retry` covers. A duration replaces the back-off, `"never"` ends
     * the retries, and `undefined` leaves both to the policy. It adds no retry that the policy does not allow.
     */
    readonly retryAfter?: ((error: NoInfer<Error>["Type"]) => Duration.Input | "never" | undefined) | undefined
  } = {}
): Task<
  Name,
  Uninferred<Payload>,
  Uninferred<Success>,
  Uninferred<Error>,
  Uninferred<Streams>,
  Uninferred<Progress>
> => {
  if (typeof name !== "string" || name === "") return check.invalid("name", "a string that is not empty", name)
  const given = check.fields("", options, ["payload", "success", "error", "stream", "progress", "retryAfter"])
  const { error = S.Never, payload = S.Void, progress, success = S.Void } = given
  const stream = check.optional("stream", given.stream, check.boolean) ?? false
  for (const [option, schema] of Object.entries({
    payload,
    success,
    error,
    progress: progress === undefined ? S.Void : progress
  })) {
    if (!S.isSchema(schema)) check.notASchema(option, schema)
  }
  const retryAfter = check.optional("retryAfter", given.retryAfter, check.callable<() => unknown>)
  return { name, payload, success, error, stream, progress, ...(retryAfter && { retryAfter }) } as never
}

/**
 * A schema with the type `T` that checks nothing, for a type that you do not own. Its values cross as under
 * `Schema.Unknown`, so through Redis they must be JSON.
 *
 * As a task's `error`, it takes whatever an Effect handler fails with, or a plain handler throws. From a worker, an
 * error arrives with its name, message, stack, cause and own fields, but keeps its class only if that is built in.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Task } from "effect-workpool"
 *
 * export const Format = Task.make("Format", {
 *   payload: Schema.Struct({ amount: Schema.Number, options: Task.unchecked<Intl.NumberFormatOptions>() }),
 *   success: Schema.String,
 *   error: Task.unchecked<RangeError>()
 * })
 * ```
 */
export const unchecked = <T>(): S.Codec<T, unknown> => uncheckedSchema() as S.Codec<T, unknown>
