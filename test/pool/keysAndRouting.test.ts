import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import { clocked, defectOf, inStartOrder, live, poolAndThreads, range, rig, start } from "../support/rig.ts"

const workersOf = (stamps) => [...new Set(stamps.map(({ workerId }) => workerId))].toSorted()

describe.each(poolAndThreads)("routing, on $name", (backend) => {
  live("sticky keeps each key on one worker, and uses them all", function* () {
    const { pool } = yield* rig(backend, { size: 2, routing: "sticky" })
    const stamps = yield* pool.map(Stamp, range(200), { key: (n) => `user ${n % 10}` })
    for (const key of range(10)) expect(workersOf(stamps.filter(({ n }) => n % 10 === key))).toHaveLength(1)
    expect(workersOf(stamps)).toEqual([0, 1])
  })

  live("a function picks the worker, and a job waits for it without holding up other workers", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 2, routing: (key, size) => key % size })
    yield* occupy("busy", { key: 1 })
    const waiting = yield* Effect.forEach([3, 5, 7], (key) => pool.submit(Stamp, key, { key, priority: key }))
    expect(workersOf([yield* pool.run(Stamp, 0, { key: 2 }), yield* pool.run(Stamp, 0)])).toEqual([0])
    expect(yield* pool.stats).toMatchObject({ queued: 3 })
    yield* controller.finish("busy")
    const stamps = yield* Effect.forEach(waiting, (job) => job.join)
    expect([workersOf(stamps), inStartOrder(stamps)]).toEqual([[1], [7, 5, 3]])

    yield* occupy("leaving", { key: 1 })
    const rerouted = yield* pool.submit(Stamp, 3, { key: 3 })
    yield* pool.resize(1)
    yield* controller.finish("leaving")
    expect((yield* rerouted.join).workerId).toBe(0)
  })

  live("a function that names no worker, or throws, fails that job alone", function* () {
    const answers = { high: 1, negative: -1, fraction: 0.5, nan: NaN, text: "0", nothing: undefined }
    const routing = (key) => (key === "fine" ? 0 : key === "throws" ? JSON.parse("{") : answers[key])
    const { pool } = yield* rig(backend, { size: 1, routing })
    for (const key of Object.keys(answers)) {
      expect(yield* defectOf(pool.run(Double, 1, { key }))).toMatchObject({ _tag: "InvalidOption", option: "routing" })
    }
    expect(yield* defectOf(pool.run(Double, 1, { key: "throws" }))).toBeInstanceOf(SyntaxError)
    expect(yield* pool.run(Double, 1, { key: "fine" })).toBe(2)
  })
})

describe("keys", () => {
  const startTime = Effect.tap(Clock.currentTimeMillis, Effect.sleep(10))

  clocked("are told apart by type, and 0, the empty string and __proto__ are keys like any other", function* () {
    const keys = [1, "1", 0, "", "__proto__"]
    const pool = yield* Pool.make(20)
    const mapping = yield* start(
      pool.map([...keys, ...keys, undefined, undefined], () => startTime, { key: (key) => key })
    )
    yield* TestClock.adjust(20)
    expect(yield* Fiber.join(mapping)).toEqual([0, 0, 0, 0, 0, 10, 10, 10, 10, 10, 0, 0])
  })

  clocked("pass on when a job fails, dies, times out or is cancelled, running or not", function* () {
    const pool = yield* Pool.make(4, { timeout: 10 })
    const effects = [
      Effect.never,
      Effect.fail("no"),
      Effect.never,
      Effect.die("bug"),
      Effect.never,
      Clock.currentTimeMillis
    ]
    const jobs = yield* Effect.forEach(effects, (effect) => pool.submit(effect, { key: "k" }))
    yield* jobs[2].cancel
    yield* TestClock.adjust(5)
    yield* jobs[0].cancel
    yield* TestClock.adjust(10)
    expect(yield* jobs[5].join).toBe(15)
  })

  clocked("order jobs across groups and calls", function* () {
    const pool = yield* Pool.make(4)
    const group = yield* pool.group(2)
    const calls = [
      pool.run(startTime, { key: "k" }),
      group.run(startTime, { key: "k" }),
      pool.map([1], () => startTime, { key: "k" })
    ]
    const callers = yield* Effect.forEach(calls, start)
    yield* TestClock.adjust(30)
    expect(yield* Fiber.joinAll(callers)).toEqual([0, 10, [20]])
  })

  clocked("stay in order when a resize moves them to another worker", function* () {
    const pool = yield* Pool.make(1, { routing: (_, size) => size - 1 })
    const where = Effect.all([Effect.map(Job.current, ({ workerId }) => workerId), startTime])
    const mapping = yield* start(pool.map(range(2), () => where, { key: "k" }))
    yield* TestClock.adjust(5)
    yield* pool.resize(3)
    yield* TestClock.adjust(15)
    expect(yield* Fiber.join(mapping)).toEqual([
      [0, 0],
      [2, 10]
    ])
  })
})
