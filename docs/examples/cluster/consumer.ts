// Runs checksums from Redis on every core of this machine, until SIGTERM: REDIS_URL=redis://… tsx consumer.ts
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Effect, Layer } from "effect"
import { BullWorker } from "effect-workpool/bullmq"
import { ThreadPool } from "effect-workpool/node"
import { Files } from "../checksum/tasks.ts"

const Threads = ThreadPool.layer(Files, { entry: new URL("../checksum/worker.ts", import.meta.url) })

const Consumer = Layer.unwrap(
  Effect.map(Config.Redacted("REDIS_URL"), (connection) => BullWorker.layer(Files, { connection }))
)

Consumer.pipe(Layer.provide(Threads), Layer.launch, NodeRuntime.runMain)
