import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export class Negative extends Schema.TaggedError<Negative>()("Negative", {}) {}

export const Root = Task.make("Root", { payload: Schema.Number, success: Schema.Number, error: Negative })
export const Count = Task.make("Count", { payload: Schema.Number, success: Schema.Number, stream: true })
export const Maths = TaskGroup.make("Maths", [Root, Count])

export const MathsLive = Maths.toLayer({
  Root: (n: number) => (n < 0 ? Effect.fail(new Negative()) : Effect.succeed(Math.sqrt(n))),
  Count: (to: number) => Stream.range(1, to)
})
