import * as Schema from "effect/Schema"
import { Task, TaskGroup } from "effect-workpool"

export class Negative extends Schema.TaggedError<Negative>()("Negative", { n: Schema.Number }) {}

export const Root = Task.make("Root", { payload: Schema.Number, success: Schema.Number, error: Negative })
export const Count = Task.make("Count", { payload: Schema.Number, success: Schema.Number, stream: true })
export const Crash = Task.make("Crash")
export const Maths = TaskGroup.make("Maths", [Root, Count, Crash])
