// A consumer as an application would start it. Its options are the first argument: `work` chooses that group, and
// `skew` puts its clock ahead.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as References from "effect/References"
import * as BullWorker from "effect-workpool/bullmq/BullWorker"
import * as TaskPool from "effect-workpool/TaskPool"
import { Common, CommonLive } from "../conformance/tasks.js"
import { Work, workWith } from "./work.js"

const { size = 1, skew = 0, work = false, ...options } = JSON.parse(process.argv[2])
const [group, handlers] = work ? [Work, workWith()] : [Common, CommonLive]
const { now } = Date
Date.now = () => now() + skew

const consumer = BullWorker.layer(group, options).pipe(Layer.provide(TaskPool.layer(group, { handlers, size })))
const ready = Layer.effectDiscard(Effect.sync(() => process.send("ready")))

process.on("disconnect", () => process.exit(1))
const program = Layer.launch(Layer.provide(ready, consumer))
NodeRuntime.runMain(Effect.provideService(program, References.MinimumLogLevel, work ? "Error" : "Info"))
