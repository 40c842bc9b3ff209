import { Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"

/** Reports 1 to `times` in one loop, and then sets `done`. */
export const Count = Task.make("Count", {
  payload: Schema.Struct({ times: Schema.Number, done: Schema.Unknown }),
  progress: Schema.Number
})
export const Counting = TaskGroup.make("Counting", [Count])
