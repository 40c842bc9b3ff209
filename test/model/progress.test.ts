/**
 * Corners in which a pool could spin, strand a job or slow to a crawl, and which random sequences do not reach.
 */
import { describe, expect, it } from "@effect/vitest"
import { Effect, Layer, Stream } from "effect"
import { Pool } from "effect-workpool"
import { Controlled } from "../fixtures/controlled.js"
import { supervisedBackends } from "../support/backends.ts"
import { makeJobController } from "../support/jobController.ts"
import { finishes } from "./world.ts"

describe("a pool makes progress", () => {
  it(
    "when its perWorker Layer fails at once",
    finishes(function* () {
      let builds = 0
      // The Layer comes right in the end, so that a pool that spins on it fails this test and does not hang it.
      const perWorker = Layer.effectDiscard(Effect.suspend(() => (++builds < 100 ? Effect.fail("no") : Effect.void)))
      const pool = yield* Pool.make(1, { perWorker })
      expect((yield* Effect.flip(pool.run(Effect.void)))._tag).toBe("WorkerStartFailed")
      expect(builds).toBe(1)
    })
  )

  it.live("while a caller retries a refused run without a pause", () =>
    Effect.gen(function* () {
      const pool = yield* Pool.make(1, { queue: { capacity: 0, whenFull: "reject" } })
      yield* pool.run(Effect.yieldNow)
      yield* pool.submit(Effect.yieldNow)
      const insist = (tries) =>
        Effect.catchTag(pool.run(Effect.succeed("in")), "QueueFull", () =>
          tries === 0 ? Effect.succeed("starved") : insist(tries - 1)
        )
      expect(yield* insist(100_000)).toBe("in")
    })
  )

  it(
    "when whenReady takes longer than idleTimeout",
    finishes(function* () {
      const pool = yield* Pool.make(1, { idleTimeout: 20, whenReady: Effect.sleep(50) })
      expect(yield* pool.run(Effect.succeed(1))).toBe(1)
    })
  )

  it(
    "when the job that is next for a worker with whenReady is cancelled",
    finishes(function* () {
      const pool = yield* Pool.make(2, { routing: () => 0, whenReady: Effect.void })
      const first = yield* pool.submit(Effect.sleep(10), { key: "a" })
      const second = yield* pool.submit(Effect.void, { key: "b" })
      const third = yield* pool.submit(Effect.succeed(3), { key: "c" })
      yield* Effect.all([pool.pause, first.join, second.cancel, pool.resume])
      expect(yield* third.join).toBe(3)
    })
  )

  it(
    "when a hook submits an endless job during the grace period",
    finishes(function* () {
      const late = yield* Effect.gen(function* () {
        const pool = yield* Pool.make(1, { gracePeriod: 20 })
        yield* pool.run(Effect.void, { onSuccess: () => pool.submit(Effect.never) })
        return pool
      }).pipe(Effect.scoped)
      expect(yield* late.stats).toMatchObject({ state: "closed", succeeded: 1, cancelled: 1 })
    })
  )

  it(
    "when a job gives up a join, and the job on its worker then needs its key",
    finishes(function* () {
      const pool = yield* Pool.make(1)
      const parent = Effect.gen(function* () {
        const child = yield* pool.submit(Effect.delay(pool.run(Effect.void, { key: "a" }), 20))
        yield* Effect.timeoutOption(child.join, 5)
        return yield* Effect.delay(pool.run(Effect.succeed(1)), 40)
      })
      expect(yield* pool.run(parent, { key: "a" })).toBe(1)
      yield* pool.awaitIdle
    })
  )

  it.live.each(supervisedBackends)("on each slot of a routed worker that has just started, on $name", (backend) =>
    Effect.gen(function* () {
      const controller = yield* makeJobController
      const pool = yield* backend.make({ size: 1, minSize: 0, concurrency: 3, routing: "sticky" })
      const keys = ["a", "b", "c"]
      for (const key of keys) yield* pool.submit(Controlled, controller.job(key), { key })
      for (const key of keys) yield* controller.started(key)
      expect(yield* pool.stats).toMatchObject({ running: 3, queued: 0 })
      yield* pool.close("interrupt")
    })
  )
})

it(
  "mapStream takes no more of its input once a job has failed, however slow its reader",
  finishes(function* () {
    const pool = yield* Pool.make(2)
    let taken = 0
    const input = Stream.fromEffectRepeat(
      Effect.delay(
        Effect.sync(() => taken++),
        1
      )
    )
    const results = pool.mapStream(input, (item) => (item === 3 ? Effect.fail("no") : Effect.void))
    expect(yield* Effect.flip(Stream.runForEach(results, () => Effect.sleep(1000)))).toBe("no")
    expect(taken).toBeLessThanOrEqual(5)
  })
)

/** At this size a cost for each job that grows with their number takes minutes, where the test takes a second. */
const MANY = 100_000

describe("a hundred thousand jobs are no trouble", () => {
  const submitMany = (group, options) =>
    Effect.forEach(
      Array.from({ length: MANY }, (_, index) => index),
      (index) => group.submit(Effect.void, options(index))
    )

  it.live("for awaitAll, when each submits the next", () =>
    Effect.gen(function* () {
      const group = yield* (yield* Pool.make(2)).group()
      const link = (left) =>
        Effect.flatMap(Effect.yieldNow, () => (left > 1 ? group.submit(link(left - 1)) : Effect.void))
      yield* group.submit(link(MANY))
      expect((yield* group.awaitAll).length).toBe(MANY)
    })
  )

  it.live("for awaitAll inside a job, when they have mixed priorities", () =>
    Effect.gen(function* () {
      const pool = yield* Pool.make(1)
      const group = yield* pool.group()
      const parent = Effect.andThen(
        submitMany(group, (index) => ({ priority: index % 3 })),
        group.awaitAll
      )
      expect((yield* pool.run(parent)).length).toBe(MANY)
    })
  )
})
