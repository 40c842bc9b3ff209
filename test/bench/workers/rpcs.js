import { Rpc, RpcGroup } from "effect/rpc"
import { tasks } from "./tasks.js"

export const Rpcs = RpcGroup.make(
  ...Object.values(tasks).map(({ name, payload, success }) => Rpc.make(name, { payload, success }))
)
