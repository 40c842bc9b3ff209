import { NodeWorkerRunner } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import { RpcServer } from "effect/rpc"
import { Rpcs } from "./rpcs.js"
import { add, crunch, touch } from "./work.js"

const handler = (f) => (payload) => Effect.sync(() => f(payload))

RpcServer.layer(Rpcs, { disableTracing: true }).pipe(
  Layer.provide(
    Rpcs.toLayer({ add: handler(add), crunch: handler(crunch), copy: handler(touch), move: handler(touch) })
  ),
  Layer.provide(RpcServer.layerProtocolWorkerRunner),
  Layer.provide(NodeWorkerRunner.layer),
  Layer.launch,
  Effect.runFork
)
