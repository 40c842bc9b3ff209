import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import * as fc from "fast-check"
import { Stamp } from "../fixtures/stamped.js"
import { clocked, defectOf, live, range, rig, start, warmThreads } from "../support/rig.ts"

const now = () => Clock.currentTimeMillis

const startsOf = (pool, costs, options) =>
  Effect.gen(function* () {
    const mapping = yield* start(pool.map(costs, now, { cost: (cost) => cost, ...options }))
    yield* TestClock.adjust("1 hour")
    return yield* Fiber.join(mapping)
  })

/** When each job starts if it goes as soon as every limit admits it, in order. */
const earliestStarts = (limits, costs) => {
  const times = []
  for (const [at, cost] of costs.entries()) {
    const admits = (time) =>
      limits.every(({ counts, limit, per }) => {
        const within = costs.slice(0, at).filter((_, earlier) => times[earlier] + per > time)
        return (counts === "starts" ? within.length + 1 : within.reduce((a, b) => a + b, cost)) <= limit
      })
    const candidates = [times.at(-1) ?? 0, ...times.flatMap((time) => limits.map(({ per }) => time + per))]
    times.push(Math.min(...candidates.filter((time) => time >= (times.at(-1) ?? 0) && admits(time))))
  }
  return times
}

describe.each([
  ["a pool", (rateLimit) => Pool.make(4, { rateLimit })],
  ["a tenant", (rateLimit) => Pool.make(4, { tenants: { rateLimit } })],
  ["setRateLimit", (rateLimit) => Effect.tap(Pool.make(4), (pool) => pool.setRateLimit(rateLimit))]
])("a list of rate limits, for %s", (_, make) => {
  it("starts each job as soon as all admit it, and no sooner", () => {
    const limit = fc.record({
      limit: fc.integer({ min: 3, max: 9 }),
      per: fc.constantFrom(10, 70, 1000),
      counts: fc.constantFrom("starts", "cost", undefined)
    })
    const inputs = [
      fc.array(limit, { maxLength: 3 }),
      fc.array(fc.integer({ min: 1, max: 3 }), { maxLength: 25, size: "max" })
    ]
    const property = fc.asyncProperty(...inputs, async (limits, costs) => {
      const program = Effect.flatMap(make(limits), (pool) => startsOf(pool, costs))
      const starts = await Effect.runPromise(Effect.provide(Effect.scoped(program), TestClock.layer()))
      expect(starts).toEqual(earliestStarts(limits, costs))
    })
    return fc.assert(property, { seed: 1, numRuns: 40 })
  })

  clocked("refuses a cost only for a limit that counts it", function* () {
    const pool = yield* make([
      { limit: 1, per: 10, counts: "starts" },
      { limit: 50, per: 10 }
    ])
    expect(yield* pool.run(Effect.succeed(1), { cost: 50 })).toBe(1)
    expect((yield* defectOf(pool.run(Effect.void, { cost: 51 }))).message).toMatch(/"cost": expected at most 50/)
  })
})

clocked("earlier starts count against limits that are set later, each in its own unit", function* () {
  const pool = yield* Pool.make(4)
  yield* pool.map([10, 10], now, { cost: (cost) => cost })
  yield* pool.setRateLimit([
    { limit: 3, per: 100, counts: "starts" },
    { limit: 22, per: 1000 }
  ])
  expect(yield* startsOf(pool, [1, 1, 1])).toEqual([0, 100, 1000])
})

clocked("a bad limit is named by its place in the list", function* () {
  const good = { limit: 1, per: 1 }
  expect(yield* defectOf(Pool.make(1, { rateLimit: [good, { ...good, counts: "jobs" }] }))).toMatchObject({
    option: "rateLimit[1].counts"
  })
  const pool = yield* Pool.make(1)
  expect(yield* Effect.flip(pool.setRateLimit([undefined]))).toMatchObject({ option: "rateLimit[0]" })
})

live("jobs that are fed ahead keep to every limit of their tenant", function* () {
  const rateLimit = [
    { limit: 3, per: 40, counts: "starts" },
    { limit: 1e6, per: "1 hour" }
  ]
  const { pool } = yield* rig(warmThreads, { size: 2, tenants: (name) => (name === "slow" ? { rateLimit } : {}) })
  const before = performance.now()
  yield* pool.map(Stamp, range(10), { tenant: "slow", cost: 5 })
  expect(performance.now() - before).toBeGreaterThanOrEqual(119)
})
