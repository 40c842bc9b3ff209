import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const tasks = {
  add: Task.make("add", { payload: Schema.Struct({ a: Schema.Number, b: Schema.Number }), success: Schema.Number })
}
export const Bench = TaskGroup.make("Bench", [tasks.add])
