// Starts a submitter and a consumer, and prints a job's result or why each did not start. Their options are the first argument.
import * as BullMQ from "bullmq"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"
import * as TaskPool from "effect-workpool/TaskPool"

BullMQ.setDefaultBackendFactory?.(() => {
  throw new Error("The program's own queues are elsewhere.")
})

const options = JSON.parse(process.argv[2])
const Nothing = Task.make("Nothing")
const group = TaskGroup.make("One", [Nothing])
const local = TaskPool.layer(group, { handlers: group.toLayer({ Nothing: () => Effect.void }), size: 1 })
const say = (effect, text) =>
  Effect.match(effect, { onFailure: ({ message }) => console.log(message), onSuccess: () => console.log(text) })

await Effect.gen(function* () {
  yield* say(Layer.build(Layer.provide(BullWorker.layer(group, options), local)), "consumes")
  yield* say(
    Effect.flatMap(BullPool.make(group, options), (pool) => pool.run(Nothing, undefined)),
    "ran"
  )
}).pipe(Effect.scoped, Effect.runPromise)
