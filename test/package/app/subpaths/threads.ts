import { Effect } from "effect"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { A, G } from "./tasks.ts"

export const pool = ThreadPool.make(G, { entry: "worker.js", timeout: "1 second" })
export const members = Effect.map(pool, (pool) => ({ ...pool }))
export const group = Effect.flatMap(pool, (pool) => pool.group())
export const job = Effect.flatMap(pool, (pool) => pool.submit(A, undefined))
export const layer = ProcessPool.layer(G, { entry: "worker.js" })
export const options = (options: ThreadPool.Options) => ({ ...options })
export const spawnOptions = (options: ThreadPool.SpawnOptions) => ({ ...options })
