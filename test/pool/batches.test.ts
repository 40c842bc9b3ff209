import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  defectOf,
  effects,
  endOf,
  errorOf,
  flushFibers,
  live,
  range,
  rig,
  start,
  warmThreads
} from "../support/rig.ts"

/** An endless input that counts what is pulled from it, and notes that it was closed. */
const counting = (item = (n) => n) => {
  const input = {
    pulled: 0,
    closed: false,
    *[Symbol.iterator]() {
      try {
        for (;;) yield item(input.pulled++)
      } finally {
        input.closed = true
      }
    }
  }
  return input
}

function* throwingAfter(items) {
  yield* items
  throw new Error("bad input")
}

describe.each([effects, warmThreads])("batch calls, on $name", (backend) => {
  live("map and settle answer in the order of any iterable, however the jobs end", function* () {
    const { pool, controller } = yield* rig(backend, { size: 2 })
    const mapping = yield* start(
      pool.map(
        Controlled,
        ["slow", "quick", "last"].map((label) => controller.job(label))
      )
    )
    for (const label of ["quick", "last", "slow"]) yield* controller.finish(label)
    expect(yield* Fiber.join(mapping)).toEqual(["slow", "quick", "last"])
    expect(yield* pool.map(Double, new Set(range(5000)))).toEqual(range(5000).map((n) => 2 * n))
    expect([yield* pool.map(Double, []), yield* pool.settle(Double, [])]).toEqual([[], []])

    const outcomes = yield* pool.settle(Stamp, [1, -2, 3], { name: (n, at) => `${at}:${n}`, key: (n) => n })
    expect(outcomes.map((each) => [each.input, each.name, each.key, endOf(each)])).toEqual([
      [1, "0:1", 1, "Success"],
      [-2, "1:-2", -2, "Boom"],
      [3, "2:3", 3, "Success"]
    ])
  })

  live("when item 3 of 1,000 fails, map gives that error once the running items have stopped", function* () {
    const { pool, controller } = yield* rig(backend, { size: 2 })
    const mapping = yield* start(
      pool.map(
        Controlled,
        range(1000).map((n) => controller.job(`item ${n}`, { slowToStop: n === 0 }))
      )
    )
    yield* controller.started("item 0")
    yield* controller.finish("item 1")
    yield* controller.finish("item 2", "fail")
    yield* controller.stopping("item 0")
    yield* flushFibers
    expect(mapping.pollUnsafe()).toBeUndefined()
    yield* controller.letStop("item 0")

    const { cause } = yield* Fiber.await(mapping)
    expect(cause.reasons.map(({ error }) => [error instanceof Boom, error.label])).toEqual([[true, "item 2"]])
    expect(yield* pool.stats).toMatchObject({ running: 0, queued: 0, succeeded: 1, failed: 1 })
    // A thread may claim its next job before the pool has heard of the failure.
    expect(controller.starts().length).toBeLessThanOrEqual(backend === effects ? 3 : 4)
  })

  live("an input that throws, fails or is left early leaves nothing running", function* () {
    const { pool, controller } = yield* rig(backend, { size: 2 })
    const idle = Effect.map(pool.stats, (stats) => expect(stats).toMatchObject({ running: 0, queued: 0 }))
    const stuck = () => throwingAfter([controller.job("a"), controller.job("b"), controller.job("c")])
    for (const call of [
      pool.map(Controlled, stuck()),
      pool.settle(Controlled, stuck()),
      Stream.runDrain(pool.mapStream(Controlled, stuck()))
    ]) {
      expect((yield* defectOf(call)).message).toBe("bad input")
      yield* idle
    }

    const endless = counting()
    expect(yield* Stream.runCollect(Stream.take(pool.mapStream(Double, endless), 5))).toEqual([0, 2, 4, 6, 8])
    expect(endless.closed).toBe(true)
    yield* idle
    const fromStream = pool.mapStream(
      Double,
      Stream.iterate(0, (n) => n + 1)
    )
    expect(yield* Stream.runCollect(Stream.take(fromStream, 5))).toEqual([0, 2, 4, 6, 8])
    yield* idle

    const failing = pool.mapStream(Double, Stream.concat(Stream.make(1, 2), Stream.fail("cut")))
    expect(yield* Stream.runCollect(Stream.catch(failing, Stream.succeed))).toEqual([2, 4, "cut"])
    yield* idle
  })

  live("mapStream keeps the order of the input, unless it is told not to", function* () {
    const { pool, controller } = yield* rig(backend, { size: 2 })
    for (const ordered of [undefined, false]) {
      const [slow, quick, last] = ["slow", "quick", "last"].map((label) => `${label} ${ordered}`)
      const results = pool.mapStream(
        Controlled,
        [slow, quick, last].map((label) => controller.job(label)),
        { ordered }
      )
      const reading = yield* start(Stream.runCollect(Stream.take(results, 2)))
      yield* controller.finish(quick)
      yield* controller.started(last)
      yield* controller.finish(slow)
      expect(yield* Fiber.join(reading)).toEqual(ordered === false ? [quick, slow] : [slow, quick])
    }
  })
})

describe("batch calls", () => {
  const calls = {
    map: (pool, ...rest) => pool.map(...rest),
    settle: (pool, ...rest) => pool.settle(...rest),
    mapStream: (pool, ...rest) => Stream.runCollect(pool.mapStream(...rest))
  }
  for (const [name, call] of Object.entries(calls)) {
    clocked(`${name} holds a bounded window of its input, and closes it when interrupted`, function* () {
      const pool = yield* Pool.make(2)
      const input = counting()
      const caller = yield* start(call(pool, input, () => Effect.never))
      yield* flushFibers
      expect(input.pulled).toBe(16)
      yield* Fiber.interrupt(caller)
      expect(input.closed).toBe(true)
      expect(yield* pool.stats).toMatchObject({ running: 0, queued: 0, cancelled: 16 })
    })

    for (const whenFull of ["reject", "dropOldest"]) {
      clocked(`${name} waits for room in a queue that would ${whenFull}`, function* () {
        const pool = yield* Pool.make(1, { queue: { capacity: 1, whenFull } })
        expect(yield* call(pool, range(50), () => Effect.yieldNow)).toHaveLength(50)
        expect(yield* pool.stats).toMatchObject({ succeeded: 50, rejected: 0, cancelled: 0 })
      })
    }

    clocked(`${name} can be run again, and gives f the item's index`, function* () {
      const pool = yield* Pool.make(1)
      const seen = []
      const batch = call(pool, ["a", "b"], (item, at) => Effect.sync(() => seen.push(item + at)))
      yield* Effect.all([batch, batch])
      expect(seen).toEqual(["a0", "b1", "a0", "b1"])
    })

    clocked(`${name} dies of an input that is not iterable, and the pool carries on`, function* () {
      const pool = yield* Pool.make(1)
      expect(yield* defectOf(call(pool, 5, Effect.succeed))).toBeInstanceOf(Error)
      expect(yield* pool.run(Effect.succeed(1))).toBe(1)
    })
  }

  clocked("no item starts after a synchronous failure", function* () {
    const pool = yield* Pool.make(8)
    const started = []
    const work = (n) => Effect.suspend(() => (started.push(n), n === 2 ? Effect.fail(n) : Effect.void))
    expect(yield* Effect.flip(pool.map(range(1000), work))).toBe(2)
    expect(started).toEqual([0, 1, 2])
  })

  clocked("a failed map cancels no job but its own", function* () {
    const pool = yield* Pool.make(2)
    const bystander = yield* pool.submit(Effect.sleep(10))
    yield* Effect.flip(pool.map(range(10), Effect.fail))
    yield* TestClock.adjust(10)
    expect(endOf(yield* bystander.await)).toBe("Success")
  })

  for (const [option, good] of Object.entries({ name: "n", key: "k", priority: 1, f: Effect.void })) {
    clocked(`a throwing ${option} function fails that item alone`, function* () {
      const pool = yield* Pool.make(1)
      const { f = () => Effect.void, ...options } = { [option]: (n) => (n === 1 ? JSON.parse("{") : good) }
      const outcomes = yield* pool.settle(range(3), f, options)
      expect(outcomes.map(endOf)).toEqual(["Success", "Defect", "Success"])
      expect(errorOf(outcomes[1])).toBeInstanceOf(SyntaxError)
    })
  }

  clocked("a priority function orders the items, and the results keep the order of the input", function* () {
    const pool = yield* Pool.make(1)
    let turn = 0
    const turns = yield* pool.map(range(100), () => Effect.sync(() => turn++), { priority: (n) => n })
    expect(turns).toEqual(range(100).toReversed())
  })

  clocked("timeout and retry apply to each item", function* () {
    const pool = yield* Pool.make(1)
    const work = () => Effect.flatMap(Job.current, ({ attempt }) => Effect.sleep(attempt === 1 ? 1000 : 5))
    const settling = yield* start(pool.settle(range(3), work, { timeout: 10, retry: { times: 1 } }))
    yield* TestClock.adjust(45)
    expect((yield* Fiber.join(settling)).map((each) => [each.attempts, endOf(each)])).toEqual(
      Array(3).fill([2, "Success"])
    )
  })

  clocked("settle has an outcome for every item when the pool closes half-way", function* () {
    const pool = yield* Pool.make(1)
    const settling = yield* start(pool.settle(range(100), (n) => (n < 3 ? Effect.void : Effect.never)))
    yield* flushFibers
    yield* pool.close("interrupt")
    expect((yield* Fiber.join(settling)).map(endOf)).toEqual(range(100).map((n) => (n < 3 ? "Success" : "PoolClosed")))
  })

  for (const ordered of [true, false]) {
    clocked(`a slow reader holds back the input of mapStream (ordered: ${ordered})`, function* () {
      const pool = yield* Pool.make(2)
      const input = counting()
      yield* start(Stream.runForEach(pool.mapStream(input, Effect.succeed, { ordered }), () => Effect.never))
      yield* flushFibers
      expect(input.pulled).toBeGreaterThanOrEqual(16)
      expect(input.pulled).toBeLessThanOrEqual(32)
    })
  }

  clocked("mapStream gives a result while its input is silent, and fails at once when a job does", function* () {
    const pool = yield* Pool.make(2)
    const input = Stream.concat(Stream.make(1, 2, 3), Stream.never)
    const work = (n) => [Effect.succeed(1), Effect.never, Effect.delay(Effect.fail("third"), 10)][n - 1]
    const reading = yield* start(Stream.runCollect(Stream.catch(pool.mapStream(input, work), Stream.succeed)))
    yield* flushFibers
    yield* TestClock.adjust(10)
    expect(yield* Fiber.join(reading)).toEqual([1, "third"])
    expect(yield* pool.stats).toMatchObject({ running: 0, cancelled: 1 })
  })

  clocked("one mapStream can feed another on the same single worker", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 0 } })
    const plusOne = (input) => pool.mapStream(input, (n) => Effect.succeed(n + 1))
    expect(yield* Stream.runCollect(plusOne(plusOne(range(100))))).toEqual(range(100).map((n) => n + 2))
  })
})
