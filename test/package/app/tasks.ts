import { Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"

export class Negative extends Schema.TaggedError<Negative>()("Negative", { value: Schema.Number }) {}

export const Root = Task.make("Root", {
  payload: Schema.Number,
  success: Schema.Struct({ root: Schema.Number, isMainThread: Schema.Boolean }),
  error: Negative
})

export const Maths = TaskGroup.make("Maths", [Root])
