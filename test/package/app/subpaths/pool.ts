import { Config, Effect } from "effect"
import * as Pool from "effect-workpool/Pool"

export const pool = Pool.make(2, { timeout: "1 second", queue: { capacity: 1, whenFull: "reject" } })
export const members = Effect.map(pool, (pool) => ({ ...pool }))
export const group = Effect.flatMap(pool, (pool) => pool.group())
export const job = Effect.flatMap(pool, (pool) => pool.submit(Effect.succeed(1)))
export const ofJob = Effect.map(job, (job) => ({ ...job }))
export const outcomes = Effect.flatMap(pool, (pool) => pool.settle([1], Effect.succeed))
export const error = Effect.flatMap(pool, (pool) => Effect.flip(pool.run(Effect.void)))
export const layers = [Pool.layer(2), Pool.layerConfig({ size: Config.Int("SIZE") })] as const
export const service = Effect.map(Pool.Pool, (pool) => pool)
export const options = (options: Pool.Options) => ({ ...options })
