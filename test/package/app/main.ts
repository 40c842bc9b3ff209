import { Effect } from "effect"
import { Pool } from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { Maths, Negative, Root } from "./tasks.ts"

// Exported, so that the compiler must be able to name these types in a user's own declarations.
export const fibers = Pool.make(2, { timeout: "30 seconds" })
export const threads = ThreadPool.make(Maths, { entry: new URL("./worker.ts", import.meta.url), size: 2 })
export const service = Maths.Pool

const program = Effect.gen(function* () {
  const pool = yield* threads
  const roots = yield* pool.map(Root, [4, 9, 16])
  const error = yield* Effect.flip(pool.run(Root, -1))
  return { roots, failedWithItsClass: error instanceof Negative }
})

console.log(JSON.stringify(await Effect.runPromise(Effect.scoped(program))))
