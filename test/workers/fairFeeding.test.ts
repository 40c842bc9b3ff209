import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Controlled, Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import { effects, inStartOrder, live, processes, range, rig, threads } from "../support/rig.ts"
import { makeRandom } from "./fixtures/random.js"

const TENANTS = [undefined, "a", "b", "c"]

/** Queues jobs behind a running one, changes its mind about some, and gives the order in which the rest then start. */
const orderOn = Effect.fnUntraced(function* ({ pool, reaches, controller }, seed) {
  const random = makeRandom(seed)
  const label = `blocker ${seed}`
  yield* pool.map(Double, range(500), { tenant: (n) => n % 3 })
  yield* Effect.andThen(pool.submit(Controlled, controller.job(label)), reaches({ running: 1 }))
  const jobs = []
  for (const n of range(120)) {
    const tenant = TENANTS[random.below(1 + random.below(4))]
    const key = seed % 3 === 0 && random.below(8) === 0 ? random.below(3) : undefined
    jobs.push(
      yield* pool.submit(Stamp, n, { tenant, key, cost: 1 + random.below(3), priority: +(random.below(12) === 0) })
    )
    const roll = random.below(20)
    if (roll === 0) yield* jobs.splice(random.below(jobs.length), 1)[0].cancel
    if (roll === 1) yield* random.pick(jobs).setPriority(random.below(2))
  }
  yield* controller.finish(label)
  return inStartOrder(yield* Effect.forEach(jobs, (job) => job.join))
})

/** The most that the stamps which overlap in time weigh. */
const peakOf = (stamps, weigh) => {
  const edges = stamps.flatMap(({ from, n, to }) => [
    [from, weigh(n)],
    [to, -weigh(n)]
  ])
  let held = 0
  return edges.sort((a, b) => a[0] - b[0] || a[1] - b[1]).reduce((peak, [, by]) => Math.max(peak, (held += by)), 0)
}

describe.each([threads, processes])("feeding ahead, on $name", (backend) => {
  live("leaves the order of turns as it is on fibers", function* () {
    const options = { size: 1, budget: 100, tenants: (name) => ({ weight: name === "b" ? 3 : 1 }) }
    const [fed, plain] = yield* Effect.forEach([backend, effects], (each) => rig(each, options))
    for (const seed of range(30))
      expect(yield* orderOn(fed, seed + 1), `seed ${seed + 1}`).toEqual(yield* orderOn(plain, seed + 1))
  })

  live("keeps the budget and each tenant's concurrency, through a resize too", function* () {
    const { pool } = yield* rig(backend, {
      size: 2,
      minSize: 2,
      budget: 10,
      tenants: (name) => (name === 0 ? { concurrency: 1 } : {})
    })
    const cost = (n) => (n % 97 === 0 ? 8 : 5 - (n % 2))
    const grow = Effect.andThen(pool.run(Double, 1), pool.resize(3))
    const [stamps] = yield* Effect.all([pool.map(Stamp, range(6000), { cost, tenant: (n) => n % 5 }), grow], {
      concurrency: 2
    })
    expect(peakOf(stamps, cost)).toBeLessThanOrEqual(10)
    expect(peakOf(stamps, (n) => +(n % 5 === 0))).toBe(1)
  })

  live("keeps each tenant's rate, and lets the others by", function* () {
    const tenants = (name) => (name === "slow" ? { rateLimit: { limit: 10, per: "1 hour" } } : {})
    const { pool, reaches } = yield* rig(backend, { size: 2, tenants })
    for (const n of range(50)) yield* pool.submit(Double, n, { tenant: "slow", cost: 2 })
    yield* pool.map(Double, range(2000))
    yield* reaches({ succeeded: 2005, queued: 45 })
    expect(yield* pool.clear).toBe(45)
  })
})
