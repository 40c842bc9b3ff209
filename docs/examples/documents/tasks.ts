import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export class TooManyRequests extends Schema.TaggedError<TooManyRequests>()("TooManyRequests", {
  seconds: Schema.Finite
}) {}

export class Unavailable extends Schema.TaggedError<Unavailable>()("Unavailable", { message: Schema.String }) {}

/** Translates a text in one request to the translator's API. Its progress is a percentage. */
export const Translate = Task.make("Translate", {
  payload: Schema.String,
  success: Schema.String,
  progress: Schema.Int,
  error: Schema.Union([TooManyRequests, Unavailable]),
  // After a 429, wait as long as the API says. Other failures wait for the pool's back-off.
  retryAfter: (error) => (error._tag === "TooManyRequests" ? { seconds: error.seconds } : undefined)
})

export const Translations = TaskGroup.make("Translations", [Translate])
