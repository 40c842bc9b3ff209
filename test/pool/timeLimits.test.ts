import { describe, expect } from "@effect/vitest"
import { Duration, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { JobTimeout, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import {
  clocked,
  effects,
  endOf,
  endsOf,
  errorOf,
  flushFibers,
  live,
  polled,
  poolAndThreads,
  rig,
  start,
  threads
} from "../support/rig.ts"

describe.each(poolAndThreads)("timeout and deadline, on $name", (backend) => {
  clocked("a timeout counts from the start, and a job's replaces the pool's", function* () {
    const { occupy, reaches, controller, submit } = yield* rig(backend, { size: 1, timeout: 100 })
    yield* occupy("first", { timeout: "1 hour" })
    const job = yield* submit("job")
    yield* TestClock.adjust(1000)
    yield* controller.finish("first")
    yield* controller.started("job")
    yield* TestClock.adjust(99)
    yield* reaches({ running: 1, succeeded: 1, failed: 0 })
    yield* TestClock.adjust(1)

    const error = yield* Effect.flip(job.join)
    expect(error).toBeInstanceOf(JobTimeout)
    expect([error.phase, error.option, Duration.toMillis(error.after)]).toEqual(["running", "timeout", 100])
    yield* reaches({ failed: 1, cancelled: 0 })
  })

  clocked("a deadline counts from submission: in the queue, behind a key and in back-off", function* () {
    const { occupy, controller, submit } = yield* rig(backend, { size: 1, deadline: 100 })
    const backingOff = yield* submit("backs off", { retry: { times: 5, backoff: 500 } })
    yield* controller.finish("backs off", "fail")
    yield* occupy("running", { key: "k", deadline: Infinity })
    const jobs = [backingOff, yield* submit("queued", { retry: { times: 5 } }), yield* submit("keyed", { key: "k" })]
    yield* TestClock.adjust(100)
    const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
    for (const outcome of outcomes) expect(errorOf(outcome)).toMatchObject({ phase: "queued", option: "deadline" })
    expect(outcomes.map(({ attempts }) => attempts)).toEqual([1, 0, 0])
    expect(Duration.toMillis(outcomes[1].queuedFor)).toBe(100)
  })
})

describe.each([effects, threads])("timeout and deadline on the real clock, on $name", (backend) => {
  live("a limit of 30 days, past what setTimeout holds, does not fire early", function* () {
    const month = "30 days"
    const { occupy, pool, controller, submit } = yield* rig(backend, { size: 1, idleTimeout: month, minSize: 0 })
    const backingOff = yield* submit("backs off", { retry: { times: 1, backoff: month } })
    yield* controller.finish("backs off", "fail")
    const jobs = [yield* occupy("timeout", { timeout: month }), yield* pool.submit(Double, 1, { deadline: month })]
    // An overflowing timer fires after a millisecond, and so before this one.
    yield* Effect.sleep(5)
    yield* controller.finish("timeout")
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
    expect(yield* polled(backingOff)).toBeUndefined()
    expect(yield* pool.stats).toMatchObject({ retrying: 1 })
  })

  live("time spent behind another job does not count towards a timeout", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    yield* occupy("running")
    const job = yield* pool.submit(Double, 1, { timeout: 400 })
    const later = yield* pool.submit(Double, 1, { deadline: 450 })
    expect(endOf(yield* later.await)).toBe("JobTimeout")
    yield* controller.finish("running")
    expect(yield* job.join).toBe(2)
  })
})

describe("timeout and deadline", () => {
  clocked("a limit of 30 days fires after 30 days", function* () {
    const pool = yield* Pool.make(2)
    const jobs = [
      yield* pool.submit(Effect.never, { timeout: "30 days" }),
      yield* pool.submit(Effect.never, { deadline: "30 days" })
    ]
    yield* TestClock.adjust(Duration.toMillis("30 days") - 1)
    expect((yield* pool.stats).running).toBe(2)
    yield* TestClock.adjust(1)
    expect(yield* endsOf(jobs)).toEqual(["JobTimeout", "JobTimeout"])
  })

  clocked("each attempt gets a whole timeout, and the deadline ends them all without a retry", function* () {
    const pool = yield* Pool.make(1)
    const job = yield* pool.submit(Effect.never, { timeout: 40, deadline: 100, retry: { times: 9 } })
    yield* TestClock.adjust(100)
    const outcome = yield* job.await
    expect([outcome.attempts, Duration.toMillis(outcome.ranFor)]).toEqual([3, 100])
    expect(errorOf(outcome)).toMatchObject({ option: "deadline", phase: "running" })
  })

  clocked("a deadline that passes while a timed-out attempt is stopping rules out the retry", function* () {
    const pool = yield* Pool.make(1)
    const slowToStop = Effect.onInterrupt(Effect.never, () => Effect.sleep(100))
    const job = yield* pool.submit(slowToStop, { timeout: 10, deadline: 50, retry: { times: 9 } })
    yield* TestClock.adjust(110)
    expect(yield* job.await).toMatchObject({ attempts: 1 })
  })

  clocked("a deadline covers a pause and the wait for room", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 1 }, deadline: 100 })
    yield* pool.pause
    const callers = [yield* start(pool.run(Effect.void, { deadline: 200 })), yield* start(pool.run(Effect.void))]
    yield* TestClock.adjust(100)
    expect(errorOf(yield* Fiber.await(callers[1]))).toMatchObject({ phase: "queued" })
    yield* TestClock.adjust(100)
    expect(errorOf(yield* Fiber.await(callers[0]))).toMatchObject({ phase: "queued" })
  })

  clocked("a job whose deadline falls as a worker comes free does not start", function* () {
    const pool = yield* Pool.make(1)
    yield* pool.submit(Effect.sleep(100))
    yield* flushFibers
    const job = yield* pool.submit(Effect.void, { deadline: 100 })
    yield* TestClock.adjust(100)
    expect(yield* job.await).toMatchObject({ attempts: 0 })
  })

  clocked("a finished job's timeout does not strike the next job on its worker", function* () {
    const pool = yield* Pool.make(1)
    const jobs = [yield* pool.submit(Effect.sleep(10), { timeout: 50 }), yield* pool.submit(Effect.sleep(100))]
    yield* TestClock.adjust(110)
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
  })
})
