import { describe, expect } from "@effect/vitest"
import { Effect, Latch, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import {
  clocked,
  defectOf,
  everyPool,
  fibers,
  flushFibers,
  live,
  processes,
  range,
  start,
  threads
} from "../support/rig.ts"

describe("size: Infinity", () => {
  live("runs a whole batch at once, however long", function* () {
    const pool = yield* Pool.make(Infinity)
    const all = yield* Latch.make()
    let arrived = 0
    yield* pool.map(range(5000), () => (++arrived === 5000 ? all.open : all.await))
    expect(yield* pool.stats).toMatchObject({ size: Infinity, succeeded: 5000 })
  })

  clocked("pulls only so much of an endless input that a rate limit holds back", function* () {
    const pool = yield* Pool.make(Infinity, { rateLimit: { limit: 10, per: 1000 } })
    let pulled = 0
    function* endless() {
      for (;;) yield pulled++
    }
    yield* start(Stream.runDrain(pool.mapStream(endless(), () => Effect.never)))
    yield* flushFibers
    yield* TestClock.adjust(2000)
    expect([pulled, (yield* pool.stats).running]).toEqual([1054, 30])
  })

  live("keeps a key's order, and can be resized to and from", function* () {
    const pool = yield* fibers.make({ size: 1, routing: "sticky" })
    for (const size of [Infinity, 2, Infinity]) {
      yield* pool.resize(size)
      expect(yield* pool.map(Double, [1, 2, 3], { key: (n) => n % 2 })).toEqual([2, 4, 6])
      expect((yield* pool.stats).size).toBe(size)
    }
  })

  for (const backend of [threads, processes]) {
    live(`is refused on ${backend.name}`, function* () {
      expect(yield* defectOf(backend.make({ size: Infinity }))).toMatchObject({ _tag: "InvalidOption", option: "size" })
      const pool = yield* backend.make({ minSize: 0 })
      expect(yield* Effect.flip(pool.resize(Infinity))).toMatchObject({ _tag: "InvalidOption", option: "size" })
    })
  }
})

describe("a huge size with routing", () => {
  const ids = [2 ** 31 + 5, 2 ** 32 - 2, 2 ** 45]
  for (const backend of everyPool.filter(({ name }) => name !== "warm threads")) {
    live(`lists only the workers in use, on ${backend.name}`, function* () {
      const pool = yield* backend.make({ size: Number.MAX_SAFE_INTEGER, minSize: 0, routing: (key) => key })
      const outcomes = yield* pool.settle(Double, [...ids, ...ids], { key: (id) => id })
      expect(outcomes.map(({ exit, workerId }) => [exit.value / 2, workerId])).toEqual(
        [...ids, ...ids].map((id) => [id, id])
      )
      expect((yield* pool.stats).workers.map(({ id }) => id)).toEqual(ids)
    })
  }

  live("gives a job its worker's id", function* () {
    const pool = yield* Pool.make(Infinity, { routing: (key) => key })
    expect((yield* pool.run(Job.current, { key: 2 ** 45 })).workerId).toBe(2 ** 45)
  })
})
