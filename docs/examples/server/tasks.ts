import * as Schema from "effect/Schema"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const Hash = Task.make("Hash", { payload: Schema.String, success: Schema.String })

export const Passwords = TaskGroup.make("Passwords", [Hash], { data: Schema.Struct({ rounds: Schema.Int }) })
