// A consumer as an application would start it. Its options are the first argument.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as BullWorker from "effect-workpool/bullmq/BullWorker"
import * as TaskPool from "effect-workpool/TaskPool"
import { Common, CommonLive } from "../conformance/tasks.js"

const { size = 1, ...options } = JSON.parse(process.argv[2])
const consumer = BullWorker.layer(Common, options).pipe(
  Layer.provide(TaskPool.layer(Common, { handlers: CommonLive, size }))
)
const ready = Layer.effectDiscard(Effect.sync(() => process.send("ready")))

process.on("disconnect", () => process.exit(1))
NodeRuntime.runMain(Layer.launch(Layer.provide(ready, consumer)))
