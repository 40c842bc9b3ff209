import { Effect, Schema } from "effect"
import * as Task from "effect-workpool/Task"
import * as TaskGroup from "effect-workpool/TaskGroup"

export const A = Task.make("A", { success: Schema.String })
export const G = TaskGroup.make("G", [A], { data: Schema.Void })
export const handlers = G.toLayer({ A: () => Effect.as(G.Data, "a") })
export const ofGroup = { ...G }
export const service = G.Pool
export const members = Effect.map(G.Pool, (pool) => ({ ...pool }))
export const job = Effect.flatMap(G.Pool, (pool) => pool.submit(A, undefined))
export const outcomes = Effect.flatMap(G.Pool, (pool) => pool.settle(A, [undefined]))
export const error = Effect.flatMap(G.Pool, (pool) => Effect.flip(pool.run(A, undefined)))
export const stats = Effect.flatMap(G.Pool, (pool) => pool.stats)
