import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import { tasks as one } from "./oneTask.js"

export const tasks = {
  ...one,
  crunch: Task.make("crunch", {
    payload: Schema.Struct({ seed: Schema.Number, steps: Schema.Number }),
    success: Schema.Number
  }),
  copy: Task.make("copy", { payload: Schema.Uint8Array, success: Schema.Uint8Array }),
  move: Task.make("move", { payload: Transferable.Uint8Array, success: Transferable.Uint8Array })
}
export const Bench = TaskGroup.make("Bench", Object.values(tasks))
