// Prints what a thread and a child process make of the same jobs, or why they could not start.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Count, Maths, Negative, Root } from "./tasks.ts"

const entry = process.env.ENTRY ?? new URL("./worker.ts", import.meta.url)

const tryOut = (make: typeof ThreadPool.make) =>
  Effect.gen(function* () {
    const pool = yield* make(Maths, { entry, size: 1 })
    const error = yield* Effect.flip(pool.run(Root, -1))
    return [yield* pool.run(Root, 9), error instanceof Negative, yield* Stream.runCollect(pool.runStream(Count, 2))]
  }).pipe(
    Effect.catch((error) => Effect.succeed(String(error))),
    Effect.scoped
  )

void Effect.runPromise(Effect.forEach([ThreadPool.make, ProcessPool.make], tryOut)).then((results) =>
  console.log(JSON.stringify(results))
)
