import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const Square = Task.make("Square", { payload: Schema.Number, success: Schema.Number })
export const Maths = TaskGroup.make("Maths", [Square])
