import { Effect } from "effect"
import { WebWorkerPool } from "effect-workpool/web"
import { G } from "./tasks.ts"

declare const spawn: WebWorkerPool.Options["spawn"]

export const pool = WebWorkerPool.make(G, { spawn, timeout: "1 second" })
export const members = Effect.map(pool, (pool) => ({ ...pool }))
export const layer = WebWorkerPool.layer(G, { spawn })
export const options = (options: WebWorkerPool.Options) => ({ ...options })
