import * as Effect from "effect/Effect"
import * as ThreadPool from "effect-workpool/node/ThreadPool"
import { Bench, tasks } from "../workers/oneTask.js"

const size = Number(process.argv[2])
const entry = new URL("../workers/oursOneTask.js", import.meta.url)

await Effect.gen(function* () {
  const pool = yield* ThreadPool.make(Bench, { entry, size, minSize: size, routing: (key) => key })
  const pairs = Array.from({ length: size }, (_, a) => ({ a, b: 1 }))
  yield* pool.map(tasks.add, pairs, { key: ({ a }) => a })
  console.log(process.memoryUsage.rss())
}).pipe(Effect.scoped, Effect.runPromise)
