import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type { TaskPool } from "effect-workpool"
import { Count, Crash, Negative, Root } from "./tasks.ts"

type Pool = TaskPool.TaskPool<typeof Root | typeof Count | typeof Crash, unknown, unknown>

/** Gives what the pool's jobs did, or the message of the error that kept it from starting. */
export const exercise = (make: Effect.Effect<Pool, Error, Scope.Scope>) =>
  Effect.gen(function* () {
    const pool = yield* make
    return {
      crash: /crashed/.test(String(yield* Effect.flip(pool.run(Crash, undefined)))),
      roots: yield* pool.map(Root, [4, 9]),
      keepsItsClass: (yield* Effect.flip(pool.run(Root, -1))) instanceof Negative,
      counted: yield* Stream.runCollect(pool.runStream(Count, 3))
    }
  })
    .pipe(Effect.scoped, Effect.runPromise)
    .catch((error: Error) => error.message)
