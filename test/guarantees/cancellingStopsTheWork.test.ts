import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import {
  clocked,
  effects,
  endOf,
  endsOf,
  errorOf,
  everyPool,
  fibers,
  flushFibers,
  live,
  polled,
  processes,
  range,
  rig,
  start,
  threads,
  warmThreads
} from "../support/rig.ts"

describe.each(everyPool)("cancelling stops the work, on $name", (backend) => {
  live("a running job is interrupted: by cancel, with its caller, or with its batch", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 1 })
    const job = yield* occupy("cancelled", { retry: { times: 3 } })
    yield* job.cancel
    yield* controller.interrupted("cancelled")
    expect(endOf(yield* polled(job))).toBe("JobCancelled")

    const calls = {
      run: pool.run(Controlled, controller.job("run")),
      map: pool.map(Controlled, [controller.job("map"), controller.job("never")])
    }
    for (const [label, call] of Object.entries(calls)) {
      const caller = yield* start(call)
      yield* controller.started(label)
      yield* Fiber.interrupt(caller)
      expect(yield* pool.stats).toMatchObject({ running: 0, queued: 0 })
      yield* controller.interrupted(label)
    }
    expect(yield* pool.run(Double, 1)).toBe(2)
    expect(controller.starts()).toEqual(["cancelled", "run", "map"])
    yield* reaches({ cancelled: 4, succeeded: 1 })
  })

  live("a queued job ends at once and never starts, and its neighbours are untouched", function* () {
    const { occupy, pool, controller, submit } = yield* rig(backend, { size: 1 })
    yield* occupy("running")
    const doomed = []
    const kept = []
    for (const n of range(100)) {
      doomed.push(yield* submit(`doomed ${n}`))
      kept.push(yield* pool.submit(Double, n))
    }
    for (const job of doomed) yield* job.cancel
    for (const job of doomed) expect(yield* polled(job)).toMatchObject({ attempts: 0, workerId: undefined })

    yield* controller.finish("running")
    expect(yield* Effect.forEach(kept, (job) => job.join)).toEqual(range(100).map((n) => 2 * n))
    expect(yield* endsOf(doomed)).toEqual(Array(100).fill("JobCancelled"))
    expect(controller.starts()).toEqual(["running"])
  })
})

describe.each([effects, fibers, threads, processes])("a time limit stops the work, on $name", (backend) => {
  clocked("a timeout and a deadline each interrupt a running job", function* () {
    const { occupy, controller } = yield* rig(backend, { size: 1 })
    for (const option of ["timeout", "deadline"]) {
      const job = yield* occupy(option, { [option]: 100 })
      yield* TestClock.adjust(100)
      yield* controller.interrupted(option)
      expect(errorOf(yield* job.await)).toMatchObject({ _tag: "JobTimeout", phase: "running", option })
    }
  })
})

describe.each([threads, warmThreads, processes])("a job that never yields is killed, on $name", (backend) => {
  live("after a cancel, and the jobs behind it run on a new worker", function* () {
    const { pool, controller, submit } = yield* rig(backend, { size: 1, killAfter: 20 })
    const job = yield* submit("spins")
    const behind = yield* Effect.forEach(range(50), (n) => pool.submit(Double, n))
    yield* controller.finish("spins", "spin")
    yield* controller.spinning("spins")
    yield* job.cancel
    expect(endOf(yield* polled(job))).toBe("JobCancelled")
    expect(yield* endsOf(behind)).toEqual(Array(50).fill("Success"))
  })

  live("after a timeout on the real clock", function* () {
    const { pool, controller, submit } = yield* rig(backend, { size: 1, killAfter: 20 })
    const job = yield* submit("spins", { timeout: 300 })
    yield* start(controller.finish("spins", "spin"))
    expect(errorOf(yield* job.await)).toMatchObject({ _tag: "JobTimeout", phase: "running" })
    expect(yield* pool.run(Double, 1)).toBe(2)
  })
})

describe("a fiber stops at its next interruptible point", () => {
  clocked("an uninterruptible region ends first, and can see that it was cancelled", function* () {
    const pool = yield* Pool.make(1)
    const seen = []
    const region = Effect.gen(function* () {
      const { isCancelled } = yield* Job.current
      seen.push(isCancelled())
      yield* Effect.sleep(100)
      seen.push(isCancelled())
    })
    const job = yield* pool.submit(
      Effect.andThen(
        Effect.uninterruptible(region),
        Effect.sync(() => seen.push("beyond"))
      )
    )
    yield* flushFibers
    const cancelling = yield* start(job.cancel)
    yield* TestClock.adjust(99)
    expect(cancelling.pollUnsafe()).toBeUndefined()
    yield* TestClock.adjust(1)
    expect(endOf(yield* job.await)).toBe("JobCancelled")
    expect(seen).toEqual([false, true])
  })

  live("a job submitted from an uninterruptible region can be cancelled, and its promise is aborted", function* () {
    const pool = yield* Pool.make(1)
    let signal
    const job = yield* Effect.uninterruptible(
      pool.submit(Effect.promise((given) => new Promise(() => (signal = given))))
    )
    yield* flushFibers
    yield* job.cancel
    expect(signal.aborted).toBe(true)
  })
})
