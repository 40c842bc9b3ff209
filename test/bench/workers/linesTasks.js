import { Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"

const Line = Schema.Struct({ number: Schema.Number, text: Schema.String, isEven: Schema.Boolean })

export const All = Task.make("All", { payload: Schema.Number, success: Schema.Array(Line) })
export const Each = Task.make("Each", { payload: Schema.Number, success: Line, stream: true })
export const Lines = TaskGroup.make("Lines", [All, Each])
