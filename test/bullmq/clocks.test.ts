import { expect } from "@effect/vitest"
import { Effect, Fiber, Option } from "effect"
import { captureLogs } from "../support/logs.ts"
import { range } from "../support/rig.ts"
import { describeAtOnce, describeWithRedis, found, pollUntil, sharedRedis, test } from "./cluster.ts"
import { Step, steps, Work, working } from "./work.js"

const HOUR = 3_600_000

describeAtOnce("a consumer whose clock is", () => {
  const newCluster = sharedRedis()

  for (const [how, skew] of Object.entries({ ahead: HOUR, behind: -HOUR })) {
    test(`${how} keeps to Redis's for back-offs, deadlines and results`, function* () {
      const cluster = newCluster()
      const [pool, queue] = [yield* cluster.submitter({}, Work), yield* cluster.queue("Work")]
      const kept = { keepResults: "10 minutes" }
      const right = yield* cluster.consumer(working(undefined, kept))
      yield* pool.run(Step, { n: 0 }, { id: "earlier" })
      const waiting = yield* pool.submit(Step, { n: 1, failures: 1 }, { retry: { times: 1, backoff: "20 minutes" } })
      yield* Effect.andThen(
        pollUntil(pool.stats, ({ retrying }) => retrying === 1),
        right.leave
      )

      const wrong = yield* cluster.consumerProcess({ ...kept, work: true, skew })
      const since = performance.now()
      const options = { id: "later", deadline: "10 minutes", retry: { times: 1, backoff: "1 second" } }
      expect(yield* pool.run(Step, { n: 2, failures: 1 }, options)).toBe(2)
      expect(performance.now() - since).toBeGreaterThan(990)
      yield* waiting.cancel
      expect(yield* waiting.await).toMatchObject({ attempts: 1, exit: { _tag: "Failure" } })
      yield* Effect.andThen(wrong.signal("SIGTERM"), wrong.exited)
      const { finishedOn } = yield* Effect.promise(() => queue.getJob("job-later"))
      expect(Math.abs(finishedOn - Date.now())).toBeLessThan(HOUR / 10)

      expect(yield* (yield* found(pool, Step, "earlier")).join).toBe(0)
      yield* cluster.consumer(working(undefined, { keepResults: 100 }))
      yield* pollUntil(pool.job(Step, "later"), Option.isNone)
    })
  }
})

describeWithRedis("an event loop that is blocked for longer than unreachableAfter", () => {
  const newCluster = sharedRedis()

  test("is not taken for an unreachable server, by a submitter or a consumer", function* () {
    const [cluster, logs] = [newCluster({ unreachableAfter: "1 second" }), captureLogs()]
    // Each side has requests on their way when the fifth job blocks the loop that they share.
    const block = ({ n }) => n === 4 && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2000)
    yield* Effect.provide(cluster.consumer(working(block, { size: 4 })), logs.layer)
    const pool = yield* cluster.submitter({}, Work)
    const batch = yield* Effect.forkChild(pool.map(Step, steps(1000)))
    expect([yield* Fiber.join(batch), logs.lines]).toEqual([range(1000), []])
  })
})
