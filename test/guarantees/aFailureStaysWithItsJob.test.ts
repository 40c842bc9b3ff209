import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Boom, Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import { clocked, collect, endOf, errorOf, everyPool, flushFibers, live, range, rig, start } from "../support/rig.ts"

const logged = (logs) => logs.filter(({ level }) => level === "Error").map(({ cause }) => Cause.squash(cause))

describe.each(everyPool)("a failure stays with its job, on $name", (backend) => {
  live("an error keeps its class, a defect stays a defect, and no other job notices", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    const dying = yield* occupy("dies")
    yield* controller.finish("dies", "die")
    expect(endOf(yield* dying.await)).toBe("Defect")
    expect(errorOf(yield* dying.await)).toMatchObject({ message: "dies" })

    const inputs = range(600).map((n) => (n % 7 === 3 ? -n : n))
    for (const outcome of yield* pool.settle(Stamp, inputs)) {
      if (outcome.input >= 0) expect(outcome.exit.value.n).toBe(outcome.input)
      else expect([errorOf(outcome) instanceof Boom, errorOf(outcome).label]).toEqual([true, String(outcome.input)])
    }
    expect(yield* Effect.catchTag(pool.run(Stamp, -1), "Boom", ({ label }) => Effect.succeed(label))).toBe("-1")
    expect(yield* pool.run(Double, 1)).toBe(2)
  })

  live("only the failure that no caller, hook or subscriber takes is logged, and once", function* (logs) {
    const { pool } = yield* rig(backend, { size: 1 })
    yield* Effect.exit(pool.run(Stamp, -1))
    yield* Effect.exit(pool.map(Stamp, [-2]))
    yield* pool.settle(Stamp, [-3])
    yield* (yield* pool.submit(Stamp, -4)).await
    yield* pool.submit(Stamp, -5, { onError: () => Effect.void })
    yield* pool.awaitIdle
    const subscriber = yield* collect(Stream.take(pool.outcomes, 1))
    yield* pool.submit(Stamp, -6)
    yield* Fiber.join(subscriber)
    yield* pool.submit(Stamp, -7, { name: "forgotten", onSuccess: () => Effect.void })
    yield* pool.close()
    expect(logged(logs).map(({ label }) => label)).toEqual(["-7"])
    expect(logs[0].text).toContain("forgotten")
  })
})

describe("a failure never vanishes", () => {
  const failLater = Effect.delay(Effect.fail("late"), 100)
  const failsAsItStops = Effect.onInterrupt(Effect.never, () => Effect.die("in finalizer"))
  const defects = (logs) => logs.flatMap(({ cause }) => cause.reasons.filter(Cause.isDieReason).map((r) => r.defect))

  clocked("it is logged while the pool stays open", function* (logs) {
    const pool = yield* Pool.make(1)
    yield* pool.submit(Effect.fail("nobody looks"))
    yield* TestClock.adjust("1 second")
    expect(logged(logs)).toEqual(["nobody looks"])
  })

  clocked("it is logged when the one who waited has given up", function* (logs) {
    const pool = yield* Pool.make(1)
    const job = yield* pool.submit(failLater)
    yield* start(Effect.timeoutOption(job.join, 50))
    yield* TestClock.adjust("2 seconds")
    expect(logged(logs)).toEqual(["late"])
  })

  clocked("a defect is logged although there is an onError hook, which does not cover it", function* (logs) {
    const pool = yield* Pool.make(1, { onError: () => Effect.void })
    yield* pool.submit(Effect.die("bug"))
    yield* pool.close()
    expect(logged(logs)).toEqual(["bug"])
  })

  clocked("it is logged when its group ends without awaitAll", function* (logs) {
    const pool = yield* Pool.make(1)
    yield* Effect.scoped(
      Effect.flatMap(pool.group(), (group) => Effect.andThen(group.submit(Effect.fail("lost")), pool.awaitIdle))
    )
    yield* pool.close()
    expect(logged(logs)).toEqual(["lost"])
  })

  clocked("it is logged when settle is interrupted before it can return it", function* (logs) {
    const pool = yield* Pool.make(2)
    const caller = yield* start(pool.settle([Effect.fail("early"), Effect.never], (effect) => effect))
    yield* flushFibers
    yield* Fiber.interrupt(caller)
    yield* pool.close()
    expect(logged(logs)).toEqual(["early"])
  })

  clocked("a finalizer that dies as its caller is interrupted, or as its batch fails, is logged", function* (logs) {
    const pool = yield* Pool.make(2)
    const caller = yield* start(pool.run(failsAsItStops))
    yield* flushFibers
    yield* Fiber.interrupt(caller)
    expect(yield* Effect.flip(pool.map([failsAsItStops, Effect.fail("first")], (effect) => effect))).toBe("first")
    yield* pool.close()
    expect(defects(logs)).toEqual(["in finalizer", "in finalizer"])
  })

  clocked("a subscriber that leaves before a failure reaches it has not taken it", function* (logs) {
    const pool = yield* Pool.make(1)
    const stuck = yield* collect(Stream.tap(pool.outcomes, () => Effect.never))
    yield* pool.run(Effect.void)
    yield* flushFibers
    yield* pool.submit(Effect.fail("unread"))
    yield* pool.awaitIdle
    yield* Fiber.interrupt(stuck)
    yield* pool.close()
    expect(logged(logs)).toEqual(["unread"])
  })

  clocked("a cancellation is not a failure to log", function* (logs) {
    const pool = yield* Pool.make(1)
    const jobs = yield* Effect.forEach([Effect.never, Effect.never, Effect.never], pool.submit)
    yield* jobs[0].cancel
    yield* pool.close("interrupt")
    expect(logs).toEqual([])
  })
})
