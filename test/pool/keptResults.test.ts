import { describe, expect, it } from "@effect/vitest"
import { Effect, Option, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Pool, TaskPool } from "effect-workpool"
import { Common, CommonLive, FailOdd } from "../conformance/tasks.js"
import { Double } from "../fixtures/controlled.js"
import { defectOf, endOf } from "../support/rig.ts"

const make = (options) => TaskPool.make(Common, { handlers: CommonLive, size: 1, ...options })
const isKept = (pool, task, id) => Effect.map(pool.status(task, id), Option.isSome)

describe("a local pool's jobs with an id", () => {
  const test = (name, body) => it.effect(name, () => Effect.gen(body))

  for (const [keepResults, succeeded, failed] of [
    [undefined, 60, 60],
    ["5 minutes", 5, 5],
    [{ minutes: 5 }, 5, 5],
    [{ succeeded: "1 minute" }, 1, 60],
    [{ succeeded: "9 minutes", failed: "2 minutes" }, 9, 2]
  ]) {
    test(`are kept for a keepResults of ${JSON.stringify(keepResults)}, and then their ids are free`, function* () {
      const pool = yield* make({ keepResults })
      yield* pool.settle(FailOdd, [1, 2], { id: String })
      for (let minute = 0; minute <= 60; minute++) {
        const kept = yield* Effect.all([isKept(pool, FailOdd, "2"), isKept(pool, FailOdd, "1")])
        expect([minute, ...kept]).toEqual([minute, minute < succeeded, minute < failed])
        yield* TestClock.adjust("1 minute")
      }
      expect(yield* pool.run(FailOdd, 4, { id: "1" })).toBe(4)
    })
  }

  test("are the only ones that are kept, for no time or for ever too", function* () {
    const pool = yield* make({ keepResults: { succeeded: Infinity, failed: 0 } })
    const [plain] = yield* pool.settle(FailOdd, [0, 1, 2], { id: (n) => ["", "bad", "good"][n] || undefined })
    const kept = Effect.forEach([plain.id, "bad", "good"], (id) => isKept(pool, FailOdd, id))
    expect(yield* kept).toEqual([false, false, true])
    yield* Effect.andThen(TestClock.adjust("1000 days"), pool.close())
    expect(yield* kept).toEqual([false, false, true])
  })

  test("leave their id free if they are turned away", function* () {
    const pool = yield* make({ queue: { capacity: 1, whenFull: "reject" } })
    yield* Effect.andThen(pool.pause, pool.submit(Double, 1, { id: "a" }))
    expect(endOf(yield* Effect.exit(pool.submit(Double, 2, { id: "b" })))).toBe("QueueFull")
    const again = yield* pool.submit(Double, 9, { id: "a" })
    yield* Effect.andThen(pool.resume, pool.awaitIdle)
    expect([yield* again.join, yield* pool.run(Double, 3, { id: "b" })]).toEqual([2, 6])
  })

  test("count in each group that submits them", function* () {
    const pool = yield* make()
    yield* Effect.andThen(pool.pause, pool.submit(Double, 1, { id: "a" }))
    const group = yield* pool.group()
    yield* Effect.all([
      group.submit(Double, 2, { id: "a" }),
      pool.resume,
      pool.awaitIdle,
      group.submit(Double, 3, { id: "a" })
    ])
    expect((yield* group.awaitAll).map(({ exit, id }) => [id, exit.value])).toEqual([
      ["a", 2],
      ["a", 2]
    ])
  })

  test("are refused where an id cannot work, with the reason", function* () {
    const pool = yield* make()
    yield* pool.run(Double, 1, { id: "a" })
    for (const [call, expected] of [
      [pool.run(FailOdd, 2, { id: "a" }), /"id".*another task has, as one of "Double" does/],
      [pool.run(Double, 2, { id: "b", dedupe: "b" }), /"dedupe": expected none beside id/],
      [Stream.runDrain(pool.mapStream(Double, [1], { id: () => 1 })), /"id": expected a string/],
      [(yield* Pool.make(1)).run(Effect.void, { id: "a" }), /only a task's job has an id/],
      [Pool.make(1, { keepResults: 1 }), /"keepResults": expected no such option/],
      [make({ keepResults: { failed: -1 } }), /"keepResults.failed"/]
    ]) {
      expect((yield* defectOf(call)).message).toMatch(expected)
    }
  })
})
