/**
 * Nested calls that random trees reach only once in thousands of runs.
 */
import { Cause, Effect, Exit } from "effect"
import { Job, Pool } from "effect-workpool"
import { describe, expect, it } from "vitest"
import { finishes } from "./world.ts"

describe("a job that waits for its own pool", () => {
  it(
    "is told of no deadlock by awaitAll, when one awaited job is behind another that needs the waiter's key",
    finishes(function* () {
      const pool = yield* Pool.make(3)
      const group = yield* pool.group()
      const parent = Effect.gen(function* () {
        yield* group.submit(pool.run(Effect.succeed(1), { key: "a" }), { key: "b" })
        yield* group.submit(Effect.succeed(2), { key: "b", priority: 1 })
        yield* Effect.sleep(1)
        return yield* group.awaitAll
      })
      const outcomes = yield* pool.run(parent, { key: "a" })
      expect(outcomes.map(({ exit }) => exit)).toEqual([Exit.succeed(1), Exit.succeed(2)])
    })
  )

  it(
    "is told of a deadlock that comes about when a join is given up",
    finishes(function* () {
      const pool = yield* Pool.make(4)
      // While `middle` waits for it, `inner` may pass the key of `outer`. A sibling has that key until after it has given up.
      const inner = Effect.delay(pool.run(Effect.void, { key: "a" }), 2)
      let abandoned
      const middle = Effect.flatMap(pool.submit(inner, { key: "b" }), (job) =>
        Effect.timeoutOption((abandoned = job).join, 5)
      )
      const outer = Effect.all(
        [
          pool.run(Effect.delay(Effect.void, 10), { key: "a" }),
          pool.run(middle),
          Effect.delay(pool.run(Effect.void, { key: "b" }), 1)
        ],
        { concurrency: "unbounded" }
      )
      yield* pool.run(outer, { key: "a" })
      const { exit } = yield* abandoned.await
      expect(Cause.squash(exit.cause).message).toMatch(/^Deadlock/)
    })
  )

  it(
    "does not lend on behalf of a job that will get its own worker back, and so carry on beside a stranger",
    finishes(function* () {
      const pool = yield* Pool.make(3, { retry: { times: 1, backoff: 2 } })
      const atWork = new Set()
      const work = (millis) =>
        Effect.gen(function* () {
          const { workerId } = yield* Job.current
          expect(atWork).not.toContain(workerId)
          atWork.add(workerId)
          if (millis > 0) yield* Effect.sleep(millis)
          atWork.delete(workerId)
        })
      const failOnce = Effect.flatMap(Job.current, ({ attempt }) => (attempt > 1 ? Effect.void : Effect.fail("once")))
      // `batch` lends its worker to `holder`, which has the key of its first item, and so cannot start its last.
      const items = [work(0), failOnce, work(5)]
      const batch = pool.map(items, (item) => item, { key: (_, at) => (at === 0 ? "c" : "b") })
      const holder = Effect.all([work(5), failOnce, work(1)])
      // Until `joiner` joins it, `inner` waits behind the root's key, and so behind `batch`.
      const inner = Effect.andThen(pool.run(work(0), { key: "a" }), work(0))
      const joiner = Effect.all([work(5), failOnce, Effect.flatMap(pool.submit(inner), (job) => job.join)])
      const calls = [pool.run(pool.run(batch), { key: "b" }), pool.run(joiner), pool.run(holder, { key: "c" })]
      yield* pool.run(Effect.all(calls, { concurrency: "unbounded" }), { key: "a" })
      expect(yield* pool.stats).toMatchObject({ succeeded: 10, failed: 0 })
    })
  )

  it(
    "does not lend its worker to a job that it has no need of",
    finishes(function* () {
      const pool = yield* Pool.make(2, { routing: () => 0 })
      const waiter = pool.run(Effect.void, { key: "a" })
      const holder = Effect.all([pool.run(Effect.sleep(10)), pool.run(Job.current, { key: "b" })], { concurrency: 2 })
      const held = yield* pool.submit(holder, { key: "a" })
      yield* pool.run(waiter)
      expect((yield* held.join)[1].workerId).toBe(0)
    })
  )
})
