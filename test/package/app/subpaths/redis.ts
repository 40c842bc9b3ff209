import { Effect } from "effect"
import * as BullPool from "effect-workpool/bullmq/BullPool"
import { A, G } from "./tasks.ts"

export const pool = BullPool.make(G, { connection: "redis://127.0.0.1" })
export const members = Effect.map(pool, (pool) => ({ ...pool }))
export const job = Effect.flatMap(pool, (pool) => pool.job(A, "id"))
export const layer = BullPool.layer(G, { connection: "redis://127.0.0.1" })
export const options = (options: BullPool.Options) => ({ ...options })
