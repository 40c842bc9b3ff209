import * as Schema from "effect/Schema"
import * as Transferable from "effect/workers/Transferable"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

const { Array: List, Number: Num, String: Text, Struct } = Schema
const Order = Struct({ id: Num, customer: Text, lines: List(Struct({ item: Text, count: Num })) })

export const tasks = {
  add: Task.make("add", { payload: Struct({ a: Num, b: Num }), success: Num }),
  crunch: Task.make("crunch", { payload: Struct({ seed: Num, steps: Num }), success: Num }),
  total: Task.make("total", { payload: List(Order), success: Num }),
  touch: Task.make("touch", { payload: Transferable.Uint8Array, success: Transferable.Uint8Array })
}
export const Bench = TaskGroup.make("Bench", Object.values(tasks))
