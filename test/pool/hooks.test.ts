import { describe, expect } from "@effect/vitest"
import { Cause, Context, Effect, Fiber, Latch } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { clocked, effects, endOf, flushFibers, live, range, rig, start, threads } from "../support/rig.ts"

const recording = (calls, whose) => {
  const hook = (name) => (job) =>
    Effect.sync(() => calls.push([whose, name, job.name, job.attempt ?? endOf(job)].join(" ")))
  return Object.fromEntries(["onStart", "onSuccess", "onError", "onDefect"].map((name) => [name, hook(name)]))
}

describe.each([effects, threads])("hooks, on $name", (backend) => {
  live("onStart fires for each attempt and one other hook once, for the job and for the pool", function* () {
    const calls = []
    const { pool, controller, submit, submitAll } = yield* rig(backend, { size: 1, ...recording(calls, "pool") })
    const hooks = recording(calls, "job")
    const retried = yield* submit("retried", { retry: { times: 1 }, ...hooks })
    yield* controller.finish("retried", "fail")
    yield* controller.finish("retried", "succeed", 2)
    yield* retried.join
    const [, dies, cancelled] = yield* submitAll(["fails", "dies", "cancelled"], hooks)
    yield* cancelled.cancel
    yield* controller.finish("fails", "fail")
    yield* controller.finish("dies", "die")
    yield* dies.await
    yield* pool.close()

    const of = (whose, name) =>
      calls
        .filter((call) => call.startsWith(whose) && call.includes(` ${name} `))
        .map((call) => call.slice(whose.length + 1))
    for (const whose of ["job", "pool"]) {
      expect(of(whose, "retried")).toEqual(["onStart retried 1", "onStart retried 2", "onSuccess retried Success"])
      expect(of(whose, "fails")).toEqual(["onStart fails 1", "onError fails Boom"])
      expect(of(whose, "dies")).toEqual(["onStart dies 1", "onDefect dies Defect"])
      expect(of(whose, "cancelled")).toEqual(["onError cancelled JobCancelled"])
    }
  })
})

describe("hooks", () => {
  clocked("onError covers timeouts, drops and close, but not a job that was turned away", function* () {
    const ends = []
    const onError = (outcome) => Effect.sync(() => ends.push(endOf(outcome)))
    const pool = yield* Pool.make(1, { onError, queue: { capacity: 1, whenFull: "dropOldest" } })
    yield* pool.submit(Effect.never, { timeout: 10 })
    yield* Effect.forEach([Effect.never, Effect.never], pool.submit)
    yield* TestClock.adjust(10)
    yield* pool.close("interrupt")
    yield* Effect.flip(pool.submit(Effect.void))
    yield* flushFibers
    expect(ends).toEqual(["QueueFull", "JobTimeout", "PoolClosed"])
  })

  clocked("run one at a time, hold up no job, and are waited for by close", function* () {
    const go = yield* Latch.make()
    const steps = []
    const hook = () =>
      Effect.all([Effect.sync(() => steps.push("in")), go.await, Effect.yieldNow, Effect.sync(() => steps.push("out"))])
    const pool = yield* Pool.make(2, { onStart: hook, onSuccess: hook })
    expect(yield* pool.map(range(5), Effect.succeed, { onSuccess: hook })).toEqual(range(5))
    yield* pool.awaitIdle
    const closing = yield* start(pool.close())
    yield* flushFibers
    expect([steps, closing.pollUnsafe()]).toEqual([["in"], undefined])
    yield* go.open
    yield* Fiber.join(closing)
    expect(steps).toEqual(range(15).flatMap(() => ["in", "out"]))
  })

  const faults = {
    fails: () => Effect.fail("no"),
    throws: () => JSON.parse("{"),
    "interrupts itself": () => Effect.interrupt
  }
  for (const [name, onSuccess] of Object.entries(faults)) {
    clocked(`one that ${name} is logged, and harms neither its job nor later hooks`, function* (logs) {
      let later = 0
      const pool = yield* Pool.make(1, { onSuccess: () => Effect.sync(() => later++) })
      expect(yield* pool.map([1, 2], Effect.succeed, { onSuccess })).toEqual([1, 2])
      yield* pool.close()
      expect(later).toBe(2)
      expect(logs.map(({ text }) => text)).toEqual(Array(2).fill(expect.stringContaining("onSuccess")))
    })
  }

  clocked("may submit jobs and wait for them, even during a drain", function* () {
    const pool = yield* Pool.make(1)
    const results = []
    const onSuccess = () => Effect.map(pool.run(Effect.succeed("follow-up")), (result) => results.push(result))
    yield* pool.submit(Effect.sleep(10), { onSuccess })
    const closing = yield* start(pool.close())
    yield* TestClock.adjust(10)
    yield* Fiber.join(closing)
    expect(results).toEqual(["follow-up"])
  })

  clocked("a hook's job that waits for room when a drain begins is still run", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 0 } })
    const ends = []
    const onSuccess = () => Effect.map(Effect.exit(pool.run(Effect.void)), (exit) => ends.push(endOf(exit)))
    yield* pool.run(Effect.void, { onSuccess })
    yield* pool.submit(Effect.sleep(10))
    yield* flushFibers
    const closing = yield* start(pool.close())
    yield* TestClock.adjust(10)
    yield* Fiber.join(closing)
    expect(ends).toEqual(["Success"])
  })

  clocked("a hook's close is a defect, and the pool stays open", function* (logs) {
    const pool = yield* Pool.make(1)
    yield* pool.run(Effect.void, { onSuccess: () => pool.close() })
    yield* flushFibers
    expect(logs.map(({ cause }) => Cause.squash(cause).message)).toEqual([expect.stringContaining("close")])
    expect((yield* pool.stats).state).toBe("running")
  })

  clocked("the pool's see the services of make, and a job's those of its submitter", function* () {
    const Who = Context.Service("Who")
    const seen = []
    const onSuccess = () => Who.use((who) => Effect.sync(() => seen.push(who)))
    const pool = yield* Pool.make(1, { onSuccess }).pipe(Effect.provideService(Who, "maker"))
    yield* pool.run(Effect.void, { onSuccess }).pipe(Effect.provideService(Who, "submitter"))
    yield* pool.close()
    expect(seen.toSorted()).toEqual(["maker", "submitter"])
  })

  clocked("a long backlog is logged once, and none of it is lost", function* (logs) {
    const go = yield* Latch.make()
    let calls = 0
    const pool = yield* Pool.make(8, { onSuccess: () => Effect.map(go.await, () => calls++) })
    yield* pool.map(range(30_000), Effect.succeed)
    yield* go.open
    yield* pool.close()
    expect(calls).toBe(30_000)
    expect(logs.map(({ level }) => level)).toEqual(["Warn"])
  })
})
