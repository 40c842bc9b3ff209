// Ends only if no timer or connection is left. With "down", Redis dies before the scope closes.
import { Effect, Layer, References } from "effect"
import { TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { Common, CommonLive } from "../conformance/tasks.js"
import { Double } from "../fixtures/controlled.js"
import { startRedis } from "./redisServer.js"

const server = await startRedis()
const queueOptions = { connection: server.connection, unreachableAfter: "1.5 seconds" }
const hour = { lockDuration: "1 hour", stalledInterval: "1 hour", gracePeriod: "1 hour" }

await Effect.gen(function* () {
  const local = TaskPool.layer(Common, { handlers: CommonLive })
  yield* Layer.build(Layer.provide(BullWorker.layer(Common, { ...queueOptions, ...hour }), local))
  const pool = yield* BullPool.make(Common, queueOptions)
  console.log(yield* pool.run(Double, 1, { deadline: "1 hour" }))
  if (process.argv[2] === "down") yield* Effect.andThen(Effect.promise(server.kill), Effect.sleep("1.2 seconds"))
}).pipe(Effect.scoped, Effect.provideService(References.MinimumLogLevel, "Error"), Effect.runPromise)

await server.stop()
