import { describe, expect } from "@effect/vitest"
import { Effect, Scope, Stream } from "effect"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { endOf, fibers, live, range, threads } from "../support/rig.ts"

const MANY = 20_000

/** Runs `work` with an input that lasts until a timer has fired, and fails if no timer does. */
const untilATimerFires = (work) =>
  Effect.suspend(() => {
    let fired = false
    let count = 0
    const more = () => {
      if (count++ === 0) setTimeout(() => (fired = true), 1)
      return !fired && count < 2_000_000
    }
    const items = { [Symbol.iterator]: () => ({ next: () => ({ done: !more(), value: 1 }) }) }
    return Effect.map(work(items, more), () => expect(fired).toBe(true))
  })

describe("a long run of synchronous jobs does not overflow the stack", () => {
  const queues = {
    "a plain queue": () => ({}),
    "one key": () => ({ key: "k" }),
    "many priorities": (n) => ({ priority: n % 1000 })
  }
  for (const [name, options] of Object.entries(queues)) {
    for (const [ending, end] of Object.entries({ succeeded: "drain", cancelled: "interrupt" })) {
      live(`when ${name} has ${ending} all at once`, function* () {
        const pool = yield* Pool.make(1)
        yield* pool.pause
        yield* Effect.forEach(range(MANY), (n) => pool.submit(Effect.void, options(n)), { discard: true })
        yield* pool.close(end)
        expect(yield* pool.stats).toMatchObject({ [ending]: MANY })
      })
    }
  }

  live("when each wakes a caller that waits for room", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 0 } })
    const results = yield* Effect.forEach(range(MANY), (n) => pool.run(Effect.succeed(n)), { concurrency: "unbounded" })
    expect(results).toHaveLength(MANY)
  })

  live("when each submits the next, or is a retry of the last", function* () {
    const pool = yield* Pool.make(1)
    const chain = (n) => (n === 0 ? Effect.void : Effect.asVoid(pool.submit(Effect.suspend(() => chain(n - 1)))))
    yield* chain(MANY)
    const retried = yield* pool.submit(Effect.fail("no"), { retry: { times: MANY } })
    yield* pool.awaitIdle
    expect([(yield* pool.stats).succeeded, (yield* retried.await).attempts]).toEqual([MANY, MANY + 1])
  })

  live("when a closed pool turns each away", function* () {
    const pool = yield* Pool.make(1)
    yield* pool.close()
    expect(new Set((yield* pool.settle(range(MANY), Effect.succeed)).map(endOf))).toEqual(new Set(["PoolClosed"]))
  })
})

describe("a long run of synchronous jobs does not starve timers", () => {
  const runs = {
    map: (pool) => (items) => pool.map(items, Effect.succeed),
    "settle, of failures": (pool) => (items) => pool.settle(items, Effect.fail),
    mapStream: (pool) => (items) => Stream.runDrain(pool.mapStream(items, Effect.succeed)),
    "a nested map": (pool) => (items) => pool.run(pool.map(items, Effect.succeed)),
    "one run after another": (pool) => (_, more) =>
      Effect.whileLoop({ while: more, body: () => pool.run(Effect.void), step: () => {} }),
    retries: (pool) => (_, more) => Effect.flip(pool.run(Effect.fail("no"), { retry: { while: more } }))
  }
  for (const [name, run] of Object.entries(runs)) {
    live(`in ${name}`, function* () {
      yield* untilATimerFires(run(yield* Pool.make(1)))
    })
  }

  live("in a pool that was made with runSync", function* () {
    const pool = Effect.runSync(Scope.provide(Pool.make(1), yield* Effect.scope))
    yield* untilATimerFires(runs.map(pool))
  })

  for (const backend of [fibers, threads]) {
    live(`in a task pool on ${backend.name}`, function* () {
      const pool = yield* backend.make({ size: 1 })
      yield* pool.map(Double, range(4000))
      yield* untilATimerFires((items) => pool.map(Double, items))
    })
  }
})
