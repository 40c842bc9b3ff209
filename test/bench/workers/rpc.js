import { NodeWorkerRunner } from "@effect/platform-node"
import { Effect, Layer } from "effect"
import { RpcServer } from "effect/rpc"
import { handlers } from "./handlers.js"
import { Rpcs } from "./rpcs.js"

RpcServer.layer(Rpcs, { disableTracing: true }).pipe(
  Layer.provide(Rpcs.toLayer(handlers)),
  Layer.provide(RpcServer.layerProtocolWorkerRunner),
  Layer.provide(NodeWorkerRunner.layer),
  Layer.launch,
  Effect.runFork
)
