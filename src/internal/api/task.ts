import type * as Duration from "effect/Duration"
import type * as S from "effect/Schema"

/** A schema that a task can use: one that is synchronous and needs no services. */
export type Schema = S.ConstraintCodec<unknown, unknown>

/** The description of a task. Its handler is given separately, so that a submitter need not load it. */
export interface Task<
  out Name extends string,
  out Payload extends Schema,
  out Success extends Schema,
  out Error extends Schema,
  out Streams extends boolean = false,
  out Progress extends Schema | undefined = undefined
> {
  readonly name: Name
  readonly payload: Payload
  /** The schema of the result, or of each element if the task is a stream. */
  readonly success: Success
  readonly error: Error
  readonly stream: Streams
  /** The schema of what its handler reports while it runs, if it does. */
  readonly progress: Progress
  /** Gives the wait before one of the task's errors is retried, or `"never"`. See `Task.make`. */
  readonly retryAfter?: ((error: never) => Duration.Input | "never" | undefined) | undefined
}

/** Any task. */
export type Any = Task<string, Schema, Schema, Schema, boolean, Schema | undefined>

/** What a task is given. */
export type Payload<T extends Any> = T["payload"]["Type"]

/** What a task succeeds with, or emits. */
export type Success<T extends Any> = T["success"]["Type"]

/** What a task's handler may fail with. */
export type Error<T extends Any> = T["error"]["Type"]

/** What a task's handler reports while it runs. For a task that declares no progress it is `Otherwise`. */
export type Progress<T extends Any, Otherwise = never> = T["progress"] extends Schema
  ? T["progress"]["Type"]
  : Otherwise
