import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { clocked, poolAndThreads, range, rig, start } from "../support/rig.ts"

const now = () => Clock.currentTimeMillis

describe.each(poolAndThreads)("a rate limit, on $name", (backend) => {
  clocked("starts no more than its limit in a window", function* () {
    const { pool, reaches } = yield* rig(backend, { size: 1, rateLimit: { limit: 2, per: 100 } })
    const mapping = yield* start(pool.map(Double, range(5)))
    for (const succeeded of [2, 4]) {
      yield* reaches({ succeeded, running: 0 })
      yield* TestClock.adjust(99)
      expect(yield* pool.stats).toMatchObject({ succeeded, running: 0 })
      yield* TestClock.adjust(1)
    }
    expect(yield* Fiber.join(mapping)).toEqual([0, 2, 4, 6, 8])
  })
})

describe("a rate limit", () => {
  clocked("holds in any window, not only in fixed ones, and saves nothing up", function* () {
    const pool = yield* Pool.make(8, { rateLimit: { limit: 3, per: 100 } })
    yield* TestClock.adjust(1000)
    yield* pool.run(Effect.void)
    yield* TestClock.adjust(90)
    const mapping = yield* start(pool.map(range(9), now))
    yield* TestClock.adjust(300)
    expect(yield* Fiber.join(mapping)).toEqual([1090, 1090, 1100, 1190, 1190, 1200, 1290, 1290, 1300])
  })

  clocked("of 1 spaces jobs out, retries and groups included", function* () {
    const pool = yield* Pool.make(8, { rateLimit: { limit: 1, per: 50 } })
    const group = yield* pool.group()
    const starts = []
    const note = Effect.map(now(), (time) => starts.push(time))
    yield* pool.submit(Effect.flip(note), { retry: { times: 2 } })
    yield* group.submit(note)
    yield* TestClock.adjust(1000)
    expect(starts).toEqual([0, 50, 100, 150])
  })

  clocked("gives each start to the best job at that time, and spends none on a cancelled job", function* () {
    const pool = yield* Pool.make(8, { rateLimit: { limit: 1, per: 100 }, timeout: 10 })
    yield* pool.run(Effect.void)
    const [cancelled, plain] = yield* Effect.forEach([now(), now()], pool.submit)
    yield* TestClock.adjust(50)
    const urgent = yield* pool.submit(now(), { priority: 1 })
    yield* cancelled.cancel
    yield* TestClock.adjust(150)
    expect([yield* urgent.join, yield* plain.join]).toEqual([100, 200])
  })

  clocked("does not start a job in a pause, and still holds in a drain", function* () {
    const pool = yield* Pool.make(8, { rateLimit: { limit: 1, per: 100 } })
    yield* pool.run(Effect.void)
    const mapping = yield* start(pool.map(range(2), now))
    yield* pool.pause
    yield* TestClock.adjust(250)
    yield* start(pool.close())
    yield* TestClock.adjust(100)
    expect(yield* Fiber.join(mapping)).toEqual([250, 350])
  })
})
