import { Effect } from "effect"
import * as TaskPool from "effect-workpool/TaskPool"
import { G, handlers } from "./tasks.ts"

export const pool = TaskPool.make(G, { handlers })
export const members = Effect.map(pool, (pool) => ({ ...pool }))
export const layer = TaskPool.layer(G, { handlers })
export const options = (options: TaskPool.Options) => ({ ...options })
