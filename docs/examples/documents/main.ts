// An HTTP API that translates documents in the background, and a demonstration of it: npm run example:documents
// With REDIS_URL, the jobs go through Redis.
import { createServer } from "node:http"
import * as NodeHttpServer from "@effect/platform-node/NodeHttpServer"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Config, Console, Effect, Layer } from "effect"
import { FetchHttpClient, HttpRouter, HttpServer } from "effect/http"
import { Routes } from "./api.ts"
import { demonstrate } from "./demonstration.ts"
import { inMemory, onRedis } from "./documents.ts"
import { translator } from "./translator.ts"

const program = Effect.gen(function* () {
  const { faults, url } = yield* translator
  const redis = yield* Config.withDefault(Config.Redacted("REDIS_URL"), undefined)

  const Server = HttpRouter.serve(Routes, { disableLogger: true, disableListenLog: true }).pipe(
    Layer.provideMerge(NodeHttpServer.layer(createServer, { host: "127.0.0.1", port: 0 })),
    Layer.provide(redis === undefined ? inMemory(url) : onRedis(url, redis))
  )

  // To serve until SIGTERM instead, use `Layer.launch(Server)`.
  yield* HttpServer.addressFormattedWith((address) =>
    Console.log(`Serving ${address}, with jobs ${redis === undefined ? "in memory" : "in Redis"}.`).pipe(
      Effect.andThen(demonstrate(address, faults))
    )
  ).pipe(Effect.provide([Server, FetchHttpClient.layer]))
})

NodeRuntime.runMain(Effect.scoped(program))
