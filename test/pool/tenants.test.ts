import { describe, expect, it } from "@effect/vitest"
import { Clock, Effect, Fiber, Latch, Scope } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { World } from "../model/world.ts"
import { clocked, defectOf, endsOf, live, range, start } from "../support/rig.ts"

/** A pool whose jobs note their label and the time as they start. A label's first letter is its tenant, or "-" for none. */
const noting = Effect.fnUntraced(function* (size, options) {
  const pool = yield* Pool.make(size, options)
  const starts = []
  const note = (label) => Effect.map(Clock.currentTimeMillis, (at) => void starts.push({ label, at }))
  const submit = (labels, { work = Effect.void, ...given } = {}) =>
    Effect.forEach(labels.split(" "), (label) =>
      pool.submit(Effect.andThen(note(label), work), { tenant: label[0] === "-" ? undefined : label[0], ...given })
    )
  const order = () => starts.map(({ label }) => label).join(" ")
  const times = () => starts.map(({ at, label }) => `${label}@${at}`).join(" ")
  return { pool, submit, order, times, finish: Effect.andThen(pool.resume, pool.awaitIdle) }
})

describe("tenants", () => {
  clocked("take turns within a priority, and jobs without one are one more", function* () {
    const { finish, order, pool, submit } = yield* noting(1)
    yield* pool.pause
    yield* submit("-1 -2 a1 b1 b2 a2 a3")
    yield* submit("bA bB aA", { priority: 1 })
    yield* finish
    expect(order()).toBe("bA aA bB -1 a1 b1 -2 a2 b2 a3")
  })

  clocked("join the round at its back, and save up no turns while they are idle or held", function* () {
    const { order, pool, submit } = yield* noting(1)
    const work = Effect.sleep(10)
    yield* submit("c1", { work })
    yield* submit("c2 c3", { work, delay: 45 })
    yield* submit("a1 a2 a3 a4 b1 b2 b3 b4", { work })
    yield* TestClock.adjust(35)
    yield* submit("d1 d2", { work })
    yield* Effect.andThen(TestClock.adjust(1000), pool.awaitIdle)
    expect(order()).toBe("c1 a1 b1 a2 b2 a3 d1 b3 c2 a4 d2 b4 c3")
  })

  clocked("take turns inside a group that is full", function* () {
    const pool = yield* Pool.make(4)
    const group = yield* pool.group(1)
    const order = []
    for (const tenant of "aaaabb")
      yield* group.submit(
        Effect.delay(
          Effect.sync(() => order.push(tenant)),
          1
        ),
        { tenant }
      )
    yield* TestClock.adjust(10)
    expect(order.join("")).toBe("aababa")
  })

  clocked("get turns by weight, whole or not, with no drift", function* () {
    const { finish, order, pool, submit } = yield* noting(1, {
      tenants: (name) => ({ weight: name === "a" ? 1.5 : 0.5 })
    })
    yield* pool.pause
    yield* submit(`${"a ".repeat(900)}${"b ".repeat(300)}`.trim())
    yield* finish
    expect(order()).toBe("a a b a ".repeat(300).trim())
  })

  clocked("come after a key's order", function* () {
    const { finish, order, pool, submit } = yield* noting(1)
    yield* pool.pause
    yield* submit("a1 a2 a3")
    yield* submit("a4 b1", { key: "k" })
    yield* finish
    expect(order()).toBe("a1 a2 a3 a4 b1")
  })

  clocked("each have their own rate, which holds up nobody else and keeps their order", function* () {
    const { submit, times } = yield* noting(4, { tenants: { rateLimit: { limit: 3, per: 100 } } })
    yield* submit("a1 a2", { cost: 2 })
    yield* submit("a3 b1 b2")
    yield* TestClock.adjust(200)
    expect(times()).toBe("a1@0 b1@0 b2@0 a2@100 a3@100")
  })

  clocked("are asked about as they become active, and forgotten once their window is empty", function* () {
    const asked = []
    const tenants = (name) => (asked.push(name), name === "a" ? { rateLimit: { limit: 9, per: 100 } } : {})
    const { submit } = yield* noting(1, { tenants })
    yield* submit("a1 a2 - -")
    yield* TestClock.adjust(99)
    yield* submit("a3")
    expect(asked).toEqual(["a", undefined, undefined])
    yield* TestClock.adjust(100)
    yield* submit("a4")
    expect(asked).toEqual(["a", undefined, undefined, "a"])
  })

  clocked("with bad settings lose only their own job", function* () {
    const bad = {
      "tenants.concurrency": { concurrency: 0 },
      "tenants.capacity": { capacity: -1 },
      "tenants.weight": { weight: 0 },
      "tenants.rateLimit.per": { rateLimit: { limit: 1, per: 0 } },
      "tenants.wieght": { wieght: 1 },
      tenants: Promise.resolve({})
    }
    const pool = yield* Pool.make(1, { tenants: (name) => (name === "throws" ? JSON.parse("") : (bad[name] ?? {})) })
    for (const option of Object.keys(bad)) {
      expect(yield* defectOf(pool.run(Effect.void, { tenant: option }))).toMatchObject({
        _tag: "InvalidOption",
        option
      })
      expect(yield* defectOf(Pool.make(1, { tenants: bad[option] }))).toMatchObject({ option })
    }
    const outcomes = yield* pool.settle(["good", "throws", "good"], Effect.succeed, { tenant: (name) => name })
    expect(outcomes.map(({ exit }) => exit._tag)).toEqual(["Success", "Failure", "Success"])
  })

  clocked("over their capacity wait, or lose their own oldest job, and no other notices", function* () {
    const waits = yield* noting(1, { tenants: { capacity: 1 } })
    yield* waits.pool.pause
    const flood = yield* start(waits.submit("a1 a2 a3"))
    yield* waits.submit("b1")
    expect((yield* waits.pool.stats).queued).toBe(2)
    yield* Effect.all([waits.pool.resume, Fiber.join(flood), waits.finish])
    expect(waits.order().replace("b1 ", "")).toBe("a1 a2 a3")

    const drops = yield* noting(1, { tenants: { capacity: 2 }, queue: { whenFull: "dropOldest" } })
    yield* drops.pool.pause
    const jobs = yield* drops.submit("b1 a1 a2 a3")
    yield* drops.finish
    expect(yield* endsOf(jobs)).toEqual(["Success", "QueueFull", "Success", "Success"])
  })

  clocked("that are full hold up no other tenant's items of a batch, but for those of their key", function* () {
    for (const [key, at] of [
      [undefined, 0],
      ["k", 40]
    ]) {
      const pool = yield* Pool.make(4, { tenants: { concurrency: 1, capacity: 1 } })
      const began = yield* Clock.currentTimeMillis
      const work = () => Effect.tap(Clock.currentTimeMillis, Effect.sleep(10))
      const batch = yield* start(pool.map([..."aaaab"], work, { tenant: (name) => name, key }))
      yield* TestClock.adjust(100)
      expect((yield* Fiber.join(batch)).at(-1) - began).toBe(at)
    }
  })

  clocked("keep their capacity under a batch, however many workers are free", function* () {
    const pool = yield* Pool.make(8, { tenants: { concurrency: 1, capacity: 2 } })
    yield* start(pool.map(range(20), () => Effect.never, { tenant: "a" }))
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 2 })
  })
})

describe("costs", () => {
  clocked("are paid to the rate by each attempt, and fractions add up", function* () {
    const { submit, times } = yield* noting(9, { rateLimit: { limit: 3, per: 100 } })
    yield* submit("-1", { cost: 2, work: Effect.fail("no"), retry: { times: 1 }, onError: () => Effect.void })
    yield* TestClock.adjust(100)
    yield* submit(
      range(11)
        .map(() => "-")
        .join(" "),
      { cost: 0.1 }
    )
    yield* TestClock.adjust(100)
    expect(times()).toBe(`-1@0 -1@100 ${"-@100 ".repeat(10)}-@200`)
  })

  clocked("are refused if they are bad, or could never be admitted", function* () {
    const limit = { limit: 5, per: 1 }
    for (const options of [{ budget: 5 }, { rateLimit: limit }, { tenants: { rateLimit: limit } }]) {
      const pool = yield* Pool.make(1, options)
      for (const cost of [5.5, 0, -1, Number.NaN, Infinity, "1"]) {
        expect(yield* defectOf(pool.submit(Effect.void, { cost }))).toMatchObject({
          _tag: "InvalidOption",
          option: "cost"
        })
      }
      expect(yield* pool.run(Effect.succeed(1), { cost: 5 })).toBe(1)
    }
    const small = yield* Pool.make(1, { budget: 0.5 })
    expect(yield* defectOf(small.run(Effect.void))).toMatchObject({ option: "cost" })
    expect(yield* defectOf(Pool.make(1, { budget: 0 }))).toMatchObject({ option: "budget" })
    for (const [option, value] of Object.entries({ tenant: {}, delay: Infinity, dedupe: 1 })) {
      expect(yield* defectOf(small.run(Effect.void, { [option]: value }))).toMatchObject({ option })
      expect(yield* defectOf(small.map([], Effect.succeed, { [option]: value }))).toMatchObject({ option })
    }
  })

  clocked("above a lowered limit start alone, in an empty window", function* () {
    const { pool, submit, times } = yield* noting(9, { rateLimit: { limit: 5, per: 100 } })
    yield* Effect.all([submit("-1"), submit("-big", { cost: 5 }), submit("-2")])
    yield* pool.setRateLimit({ limit: 2, per: 50 })
    yield* TestClock.adjust(200)
    expect(times()).toBe("-1@0 -big@50 -2@100")
  })
})

describe("setRateLimit", () => {
  clocked("counts the starts from before there was a limit, and from beyond the old window", function* () {
    for (const rateLimit of [undefined, { limit: 1, per: 2 }]) {
      const pool = yield* Pool.make(1, { rateLimit })
      const first = yield* Clock.currentTimeMillis
      for (const _ of range(3000)) yield* Effect.andThen(pool.run(Effect.void), TestClock.adjust(2))
      yield* pool.setRateLimit({ limit: 3000, per: 10_000 })
      const next = yield* start(pool.run(Clock.currentTimeMillis))
      yield* TestClock.adjust(10_000)
      // Old starts are kept in bundles, which can only make a job later.
      expect((yield* Fiber.join(next)) - first).toSatisfy((at) => at >= 10_000 && at < 10_160)
    }
  })
})

describe("a borrower", () => {
  clocked("passes the budget, its tenant's concurrency and a pause", function* () {
    const pool = yield* Pool.make(4, { budget: 2, tenants: { concurrency: 1 } })
    const child = pool.run(Clock.currentTimeMillis, { cost: 2 })
    expect(yield* pool.run(Effect.andThen(pool.pauseFor("1 hour"), child), { cost: 2 })).toBe(0)
  })

  clocked("waits for its delay and its tenant's rate, while its siblings go", function* () {
    const pool = yield* Pool.make(1, { tenants: { rateLimit: { limit: 1, per: 100 } } })
    const options = { tenant: (item) => item, delay: (item) => (item === "late" ? 50 : undefined) }
    const parent = yield* start(
      pool.run(
        pool.map(["a", "late", "b"], () => Clock.currentTimeMillis, options),
        { tenant: "a" }
      )
    )
    yield* TestClock.adjust(100)
    expect(yield* Fiber.join(parent)).toEqual([100, 50, 0])
  })
})

describe("delay", () => {
  clocked("runs from the call for every item of a long batch, on one timer", function* () {
    const clock = yield* Clock.Clock
    let sleeps = 0
    const counting = Object.assign(Object.create(clock), { sleep: (time) => (sleeps++, clock.sleep(time)) })
    const pool = yield* Effect.provideService(Pool.make(4), Clock.Clock, counting)
    const batch = yield* start(pool.map(range(3000), () => Clock.currentTimeMillis, { delay: "1 second" }))
    expect([sleeps, (yield* pool.stats).queued]).toEqual([1, 3000])
    yield* TestClock.adjust(1000)
    expect(new Set(yield* Fiber.join(batch))).toEqual(new Set([1000]))
  })
})

describe("a job that has been busy", () => {
  live("gets the whole of the delay or the pause that it asks for", function* () {
    const pool = yield* Pool.make(1)
    const now = Effect.sync(() => performance.now())
    const busy = Effect.sync(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 40))
    for (const later of [pool.submit(now, { delay: 30 }), Effect.andThen(pool.pauseFor(30), pool.submit(now))]) {
      const [, asked, job] = yield* pool.run(Effect.all([busy, now, later]))
      expect((yield* job.join) - asked).toBeGreaterThan(29)
    }
  })
})

describe("clear", () => {
  it("leaves no timer for the jobs that have gone", () => {
    const limit = { limit: 1, per: "1 hour" }
    const world = new World()
    const pool = world.run(Scope.provide(Pool.make(1, { rateLimit: limit }), Scope.makeUnsafe()))
    for (const wait of [pool.run(Effect.void), pool.pauseFor("1 hour")]) {
      world.run(Effect.andThen(wait, pool.submit(Effect.void)))
      expect(world.timers).toBe(1)
      world.run(pool.clear)
      expect(world.timers).toBe(0)
    }
  })

  clocked("lets lenders and waiting submitters carry on, and each caller learn in its own way", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 3 } })
    const group = yield* pool.group()
    const latch = yield* Latch.make()
    const lender = yield* pool.submit(pool.run(latch.await))
    const exits = yield* Effect.forEach(
      [pool.map([1], Effect.succeed), group.run(Effect.void), group.map([1], Effect.succeed)],
      (call) => start(Effect.exit(call))
    )
    const waiting = yield* start(pool.run(Effect.succeed("later")))
    expect(yield* pool.clear).toBe(3)
    const [mapped, ...inGroup] = yield* Fiber.joinAll(exits)
    expect(mapped.cause.reasons).toMatchObject([{ _tag: "Interrupt" }])
    for (const { cause } of inGroup) expect(cause.reasons).toMatchObject([{ error: { _tag: "JobCancelled" } }])
    yield* latch.open
    expect([yield* endsOf([lender]), yield* Fiber.join(waiting)]).toEqual([["Success"], "later"])
  })
})
