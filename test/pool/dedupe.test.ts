import { describe, expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Latch, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { clocked, defectOf, endOf, endsOf, flushFibers, polled, start } from "../support/rig.ts"

const dedupe = "d"

describe("calls with one dedupe", () => {
  clocked("share a job that takes room once, and each call has its own hooks", function* () {
    const calls = []
    const hooks = (who) =>
      Object.fromEntries(
        ["onStart", "onSuccess"].map((name) => [
          name,
          ({ id }) => Effect.sync(() => calls.push(`${who} ${name} ${id}`))
        ])
      )
    const pool = yield* Pool.make(1, { queue: { capacity: 1, whenFull: "reject" }, ...hooks("pool") })
    yield* pool.pause
    const first = yield* pool.submit(Effect.succeed("first"), { dedupe, ...hooks("first") })
    const second = yield* pool.submit(Effect.succeed("second"), { dedupe, deadline: 0, ...hooks("second") })
    yield* pool.close()
    expect([second.id, yield* second.join]).toEqual([first.id, "first"])
    expect(yield* pool.stats).toMatchObject({ submitted: 1, succeeded: 1, rejected: 0 })
    const each = (name) => ["pool", "first", "second"].map((who) => `${who} ${name} 1`)
    expect(calls).toEqual([...each("onStart"), ...each("onSuccess")])
  })

  clocked("keep the job until the last run has left, and for ever if a submit holds it", function* () {
    const pool = yield* Pool.make(2)
    const [first, second] = yield* Effect.forEach([1, 2], () => start(pool.run(Effect.never, { dedupe })))
    yield* Fiber.interrupt(first)
    expect((yield* pool.stats).running).toBe(1)
    yield* Fiber.interrupt(second)
    expect(yield* pool.stats).toMatchObject({ running: 0, cancelled: 1 })

    const leaver = yield* start(pool.run(Effect.never, { dedupe }))
    const job = yield* pool.submit(Effect.void, { dedupe })
    yield* Fiber.interrupt(leaver)
    expect(yield* polled(job)).toBeUndefined()
    const joiner = yield* start(pool.run(Effect.void, { dedupe }))
    yield* job.cancel
    expect([yield* endsOf([job]), Exit.hasInterrupts(yield* Fiber.await(joiner))]).toEqual([["JobCancelled"], true])
  })

  clocked("do not inherit a cancel, and wait until the cancelled job has stopped", function* () {
    const pool = yield* Pool.make(2)
    const stopped = yield* Latch.make()
    const old = yield* pool.submit(Effect.ensuring(Effect.never, stopped.await), { dedupe })
    yield* start(old.cancel)
    const fresh = yield* pool.submit(Effect.succeed("fresh"), { dedupe })
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 1 })
    yield* stopped.open
    expect(yield* fresh.join).toBe("fresh")
  })

  clocked(
    "all meet the first call's timeout, and its failure is logged once, or not if one takes it",
    function* (lines) {
      const pool = yield* Pool.make(1)
      yield* pool.submit(Effect.never, { dedupe, timeout: 5 })
      const joiner = yield* start(Effect.exit(pool.run(Effect.void, { dedupe })))
      yield* TestClock.adjust(2000)
      expect([endOf(yield* Fiber.join(joiner)), lines]).toEqual(["JobTimeout", []])
      for (const _ of [1, 2]) yield* pool.submit(Effect.never, { dedupe, timeout: 5 })
      yield* TestClock.adjust(2000)
      expect(lines).toHaveLength(1)
    }
  )

  clocked("die if they would join their own job, or one that waits for it", function* () {
    const pool = yield* Pool.make(2)
    const again = pool.run(Effect.void, { dedupe })
    for (const work of [again, pool.submit(Effect.void, { dedupe }), pool.run(again)]) {
      expect(yield* defectOf(pool.run(work, { dedupe }))).toMatchObject({ _tag: "InvalidOption", option: "dedupe" })
    }
    const both = yield* Latch.make()
    const crossing = (own, other) =>
      pool.submit(Effect.andThen(both.await, pool.run(Effect.void, { dedupe: other })), { dedupe: own })
    const jobs = [yield* crossing("a", "b"), yield* crossing("b", "a")]
    yield* both.open
    expect(yield* endsOf(jobs)).toEqual(["Defect", "Defect"])
  })

  clocked("lend their worker to the job that they join", function* () {
    const pool = yield* Pool.make(1)
    yield* pool.pause
    const parent = yield* pool.submit(pool.run(Effect.succeed("own"), { dedupe }))
    yield* pool.submit(Effect.succeed("shared"), { dedupe })
    yield* pool.resume
    expect(yield* parent.join).toBe("shared")

    const fib = (n) =>
      n < 2 ? Effect.succeed(n) : Effect.map(pool.map([n - 1, n - 2], fib, { dedupe: String }), ([a, b]) => a + b)
    expect(yield* pool.run(fib(12))).toBe(144)
  })

  clocked("let in a job that waits for room, if a running job joins it", function* () {
    for (const options of [{ queue: { capacity: 0 } }, { tenants: { capacity: 0 } }]) {
      const pool = yield* Pool.make(1, options)
      const asked = yield* Latch.make()
      const parent = yield* pool.submit(Effect.andThen(asked.await, pool.run(Effect.void, { dedupe })))
      const outsider = yield* start(pool.run(Effect.succeed("shared"), { dedupe }))
      yield* asked.open
      expect([yield* parent.join, yield* Fiber.join(outsider)]).toEqual(["shared", "shared"])
    }
  })

  clocked("keep their job when the group that first submitted it ends", function* () {
    const pool = yield* Pool.make(1)
    const done = yield* Latch.make()
    const [inside, outside] = yield* Effect.gen(function* () {
      const group = yield* pool.group(1)
      return [yield* group.submit(done.await, { dedupe }), yield* pool.submit(Effect.never, { dedupe })]
    }).pipe(Effect.scoped)
    yield* done.open
    expect(yield* endsOf([inside, outside])).toEqual(["JobCancelled", "Success"])
  })

  clocked("count once in a group's awaitAll for each submit", function* () {
    const group = yield* (yield* Pool.make(1)).group()
    for (const n of [1, 2]) yield* group.submit(Effect.as(Effect.yieldNow, n), { dedupe })
    expect((yield* group.awaitAll).map(({ exit }) => exit.value)).toEqual([1, 1])
  })

  clocked("each see the progress, from the latest report on", function* () {
    const Step = Task.make("Step", { progress: Schema.Number })
    const Steps = TaskGroup.make("Steps", [Step])
    const handlers = Steps.toLayer({
      Step: (_, { report }) =>
        Effect.forEach(
          [1, 2, 3],
          (n) =>
            Effect.delay(
              Effect.sync(() => report(n)),
              10
            ),
          { discard: true }
        )
    })
    const pool = yield* TaskPool.make(Steps, { handlers })
    const [early, late] = [[], []]
    const into = (seen) => ({ dedupe, onProgress: (n) => Effect.sync(() => seen.push(n)) })
    yield* pool.submit(Step, undefined, into(early))
    yield* TestClock.adjust(20)
    const streamed = yield* start(Stream.runCollect((yield* pool.submit(Step, undefined, into(late))).progress))
    yield* Effect.andThen(flushFibers, TestClock.adjust(10))
    expect([early, late, yield* Fiber.join(streamed)]).toEqual([
      [1, 2, 3],
      [2, 3],
      [2, 3]
    ])
  })
})
