import { inspect } from "node:util"
import { describe, expect } from "@effect/vitest"
import { Duration, Effect, Exit, Fiber, Latch, Option } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { clocked, defectOf, endOf, flushFibers, polled, poolAndThreads, range, rig, start } from "../support/rig.ts"

describe.each(poolAndThreads)("a submitted job, on $name", (backend) => {
  clocked("knows who it is, and its outcome says where and how long it waited and ran", function* () {
    const { occupy, controller, submit } = yield* rig(backend, { size: 1 })
    const first = yield* occupy("first")
    const job = yield* submit("second", { key: 7 })
    yield* TestClock.adjust(30)
    yield* controller.finish("first")
    const labels = { id: job.id, name: "second", key: 7, workerId: 0 }
    expect(yield* controller.started("second")).toMatchObject({ ...labels, attempt: 1 })
    yield* TestClock.adjust(12)
    yield* controller.finish("second")

    const { exit, queuedFor, ranFor, ...rest } = yield* job.await
    expect(rest).toEqual({ ...labels, attempts: 1 })
    expect([exit.value, Duration.toMillis(queuedFor), Duration.toMillis(ranFor)]).toEqual(["second", 30, 12])
    expect(job.name).toBe("second")
    expect(job.id).not.toBe(first.id)
  })

  clocked("keeps its own labels beside others that have succeeded, and prints as its id and name", function* () {
    const { pool } = yield* rig(backend, { size: 1 })
    const labels = [{ name: "a" }, { name: "a", key: 1 }, { name: "b" }, { name: "b" }, { name: "a" }]
    const jobs = yield* Effect.forEach(labels, (options) => pool.submit(Double, 1, options))
    yield* pool.awaitIdle
    const outcomes = yield* Effect.forEach(jobs, (job) => job.poll)
    expect(outcomes.map(Option.getOrThrow)).toMatchObject(
      labels.map(({ key, name }, at) => ({ id: jobs[at].id, name, key, attempts: 1 }))
    )
    const shown = { _id: "Job", id: jobs[0].id, name: "a" }
    expect([JSON.stringify(jobs[0]), inspect(jobs[0])]).toEqual([JSON.stringify(shown), inspect(shown)])
    expect(Object.getOwnPropertyNames(Object.getPrototypeOf(jobs[0])).toSorted().join(" ")).toBe(
      "await cancel constructor id join name poll setPriority toJSON"
    )
  })

  clocked("outlives its submitter and those who give up on it, and can be joined again", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    const job = yield* Fiber.join(yield* Effect.forkChild(Effect.scoped(occupy("job"))))
    const timedWait = yield* start(Effect.all([Effect.timeoutOption(job.join, 5), Effect.timeoutOption(job.await, 5)]))
    yield* TestClock.adjust(10)
    expect(yield* Fiber.join(timedWait)).toEqual([Option.none(), Option.none()])
    expect(yield* job.poll).toEqual(Option.none())

    const waiters = yield* Effect.forEach(range(3), () => start(job.join))
    yield* controller.finish("job")
    expect(yield* Fiber.joinAll(waiters)).toEqual(["job", "job", "job"])
    yield* job.cancel
    yield* job.setPriority(3)
    expect(yield* job.join).toBe("job")
    expect(yield* pool.run(Double, 2)).toBe(4)
    expect(yield* pool.stats).toMatchObject({ succeeded: 2, cancelled: 0 })
  })
})

describe("run and submit", () => {
  clocked("can be handed to Effect.forEach as they are", function* () {
    const { run, submit } = yield* Pool.make(2)
    const effects = range(5).map((n) => Effect.succeed(n))
    expect(yield* Effect.forEach(effects, run, { concurrency: "unbounded" })).toEqual(range(5))
    expect(yield* Effect.forEach(yield* Effect.forEach(effects, submit), (job) => job.join)).toEqual(range(5))
  })

  clocked("do nothing until they are run, and make a new job each time", function* () {
    const pool = yield* Pool.make(1)
    const call = pool.run(Effect.map(Job.current, ({ id }) => id))
    expect((yield* pool.stats).submitted).toBe(0)
    expect(new Set([yield* call, yield* call]).size).toBe(2)
  })

  clocked("a job that throws dies, and one that interrupts itself is cancelled", function* () {
    const pool = yield* Pool.make(1)
    expect(yield* defectOf(pool.run(Effect.sync(() => JSON.parse("{"))))).toBeInstanceOf(SyntaxError)
    expect(Exit.hasInterrupts((yield* (yield* pool.submit(Effect.interrupt)).await).exit)).toBe(true)
    expect(yield* pool.stats).toMatchObject({ failed: 1, cancelled: 1, running: 0 })
  })

  clocked("a job that cancels itself ends", function* () {
    const pool = yield* Pool.make(1)
    const job = yield* pool.submit(
      Effect.delay(
        Effect.suspend(() => job.cancel),
        10
      )
    )
    yield* TestClock.adjust(10)
    expect(endOf(yield* job.await)).toBe("JobCancelled")
  })

  for (const [moment, order] of Object.entries({ "just before": [0, 1], "just after": [1, 0] })) {
    clocked(`a caller interrupted ${moment} it is handed a worker loses no worker`, function* () {
      const pool = yield* Pool.make(2)
      const go = yield* Latch.make()
      yield* Effect.forEach([go.await, go.await], pool.submit)
      const waiter = yield* start(pool.run(Effect.never))
      const steps = [() => waiter.interruptUnsafe(), () => go.openUnsafe()]
      for (const at of order) steps[at]()
      yield* Fiber.await(waiter)
      yield* pool.awaitIdle
      yield* Effect.forEach([Effect.never, Effect.never, Effect.never], pool.submit)
      yield* flushFibers
      expect(yield* pool.stats).toMatchObject({ running: 2, queued: 1, cancelled: 1 })
    })
  }
})

describe("Job", () => {
  clocked("succeed and fail make jobs that have settled", function* () {
    const [good, bad] = [Job.succeed(1), Job.fail("no")]
    yield* Effect.all([good.cancel, bad.cancel, good.setPriority(1)])
    expect([yield* good.join, yield* Effect.flip(bad.join)]).toEqual([1, "no"])
    expect([(yield* polled(good)).exit, (yield* bad.await).exit]).toEqual([Exit.succeed(1), Exit.fail("no")])
  })

  clocked("current is a defect outside a job, and the innermost job inside a nested one", function* () {
    const pool = yield* Pool.make(1)
    const name = Effect.map(Job.current, (job) => job.name)
    const names = yield* pool.run(Effect.all([pool.run(name, { name: "inner" }), name]), { name: "outer" })
    expect(names).toEqual(["inner", "outer"])
    expect((yield* defectOf(Job.current)).message).toMatch(/outside a job/)
  })
})
