// Hashes passwords on threads, and sheds load when they are busy: npm run example:server
// Then: curl -d hunter2 http://127.0.0.1:3000/hash
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { ByteSize, Config, Duration, Effect, Layer } from "effect"
import { HttpRouter, HttpServerRequest, HttpServerResponse } from "effect/http"
import { PrometheusMetrics } from "effect/observability"
import { ThreadPool } from "effect-workpool/node"
import { Hash, Passwords } from "./tasks.ts"

const reply = (status: number, text: string, headers = {}) =>
  Effect.succeed(HttpServerResponse.text(`${text}\n`, { status, headers }))

// A client that hangs up interrupts its request, and an interrupted `run` cancels its job.
const hashRoute = HttpRouter.add("POST", "/hash", (request) =>
  Effect.gen(function* () {
    const pool = yield* Passwords.Pool
    const password = yield* Effect.provideService(request.text, HttpServerRequest.MaxBodySize, ByteSize.kibibytes(4))
    return yield* reply(200, yield* pool.run(Hash, password))
  }).pipe(
    Effect.catchTags({
      QueueFull: () => reply(503, "Too busy. Try again shortly.", { "retry-after": "1" }),
      JobTimeout: () => reply(504, "That took too long.")
    })
  )
)

const Threads = Layer.unwrap(
  Effect.gen(function* () {
    return ThreadPool.layer(Passwords, {
      entry: new URL("./worker.ts", import.meta.url),
      data: { rounds: yield* Config.withDefault(Config.Int("ROUNDS"), 600_000) },
      size: yield* Config.withDefault(Config.Int("THREADS"), undefined),
      deadline: yield* Config.withDefault(Config.Duration("DEADLINE"), Duration.seconds(5)),
      queue: { capacity: 16, whenFull: "reject" },
      name: "passwords",
      metrics: true
    })
  })
)

const Server = NodeHttpServer.layerConfig(createServer, {
  host: Config.succeed("127.0.0.1"),
  port: Config.withDefault(Config.Int("PORT"), 3000)
})

// Layers close in reverse. On SIGTERM the server stops listening and answers what it has, and then the threads go.
HttpRouter.serve(Layer.merge(hashRoute, PrometheusMetrics.layerHttp()), { disableLogger: true }).pipe(
  Layer.provide(Server),
  Layer.provide(Threads),
  Layer.launch,
  NodeRuntime.runMain
)
