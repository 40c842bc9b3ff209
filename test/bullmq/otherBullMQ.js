// Prints why a submitter and a consumer do not start. Their options are the first argument.
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import * as TaskGroup from "effect-workpool/TaskGroup"
import * as TaskPool from "effect-workpool/TaskPool"

const options = JSON.parse(process.argv[2])
const group = TaskGroup.make("None", [])
const local = TaskPool.layer(group, { handlers: group.toLayer({}), size: 1 })

for (const start of [
  BullPool.make(group, options),
  Layer.build(Layer.provide(BullWorker.layer(group, options), local))
]) {
  console.log((await Effect.runPromise(Effect.scoped(Effect.flip(start)))).message)
}
