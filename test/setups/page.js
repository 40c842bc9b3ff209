// A Pool program for a browser. It posts what it saw to the server that served it.
import { Effect } from "effect"
import { Job, Pool } from "effect-workpool"

const program = Effect.gen(function* () {
  const pool = yield* Pool.make(3)
  let running = 0
  let most = 0
  const square = Effect.fnUntraced(function* (n) {
    most = Math.max(most, ++running)
    yield* Effect.sleep(1)
    running--
    return n * n
  })
  const squares = yield* pool.map([1, 2, 3, 4, 5, 6], square)
  const timedOut = yield* Effect.flip(pool.run(Effect.never, { timeout: 5 }))
  const { name } = yield* pool.run(Job.current, { name: "in a page" })
  const many = yield* pool.map(Array(20_000).keys(), Effect.succeed)
  const { size } = yield* (yield* Pool.make()).stats
  return {
    squares,
    most,
    timedOut: timedOut._tag,
    name,
    many: many.length,
    sized: size === navigator.hardwareConcurrency
  }
})

const report = (result) => fetch("/result", { method: "POST", body: JSON.stringify(result) })
Effect.runPromise(Effect.scoped(program)).then(report, (error) => report(String(error)))
