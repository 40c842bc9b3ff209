import { Schema } from "effect"
import { ThreadPool } from "effect-workpool/node"
import * as Pool from "effect-workpool/Pool"
import { handlers, open, openSync } from "effect-workpool/promise"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

const Double = Task.make("Double", { payload: Schema.Number, success: Schema.Number })
const Sums = TaskGroup.make("Sums", [Double])

export const live = handlers(Sums, { Double: (n) => n * 2 })
export const limit = await open(Pool.make(2))
export const threads = await open(ThreadPool.make(Sums, { entry: "worker.js" }))
export const atOnce = { ...openSync(Pool.make(2)) }
export const job = await threads.submit(Double, 1)
export const [outcome] = await threads.settle(Double, [1])
export const groups = [await limit.group(), await threads.group()] as const
export const { map, run, stats } = limit
export const { broadcast, mapStream, settle } = threads
