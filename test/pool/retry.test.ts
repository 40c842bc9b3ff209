import { describe, expect } from "@effect/vitest"
import { Cause, Clock, Duration, Effect, Schedule } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  effects,
  endOf,
  errorOf,
  flushFibers,
  live,
  poolAndThreads,
  range,
  rig,
  warmThreads
} from "../support/rig.ts"

const failWithAttempt = Effect.flatMap(Job.current, ({ attempt }) => Effect.fail(attempt))

describe.each(poolAndThreads)("retry, on $name", (backend) => {
  clocked("frees the worker during back-off, and tells each attempt its number", function* () {
    const { pool, reaches, controller, submit } = yield* rig(backend, { size: 1, retry: Schedule.spaced(100) })
    const job = yield* submit("job")
    yield* controller.finish("job", "fail")
    expect(yield* pool.run(Double, 1)).toBe(2)
    yield* TestClock.adjust(99)
    yield* reaches({ retrying: 1, running: 0, queued: 0, failed: 0 })
    yield* TestClock.adjust(1)
    expect(yield* controller.finish("job", "succeed", 2)).toMatchObject({ attempt: 2, id: job.id })
    const { attempts, ranFor } = yield* job.await
    expect([attempts, Duration.toMillis(ranFor)]).toEqual([2, 0])
  })

  clocked("never covers a defect, or a cancel during back-off", function* () {
    const { reaches, controller, submitAll } = yield* rig(backend, { size: 1, retry: { times: 3, backoff: 100 } })
    const [dies, cancelled] = yield* submitAll(["dies", "cancelled"])
    yield* controller.finish("dies", "die")
    yield* controller.finish("cancelled", "fail")
    yield* reaches({ retrying: 1, failed: 1 })
    yield* cancelled.cancel
    yield* TestClock.adjust(1000)
    expect([endOf(yield* dies.await), endOf(yield* cancelled.await)]).toEqual(["Defect", "JobCancelled"])
    yield* reaches({ retrying: 0, running: 0, queued: 0, failed: 1, cancelled: 1 })
  })
})

describe.each([effects, warmThreads])("retry among many tiny jobs, on $name", (backend) => {
  live("repeats only those that fail", function* () {
    const { pool } = yield* rig(backend, { size: 1 })
    const inputs = range(1000).map((n) => (n % 10 === 9 ? -n : n))
    const outcomes = yield* pool.settle(Stamp, inputs, { retry: { times: 2 } })
    expect(outcomes.map(({ attempts }) => attempts)).toEqual(inputs.map((n) => (n < 0 ? 3 : 1)))
  })
})

describe("a retry policy", () => {
  const policies = {
    "a Schedule": [Schedule.recurs(2), [0, 0, 0]],
    "no retries": [{ times: 0 }, [0]],
    "a fixed back-off": [{ times: 2, backoff: "1 second" }, [0, 1000, 2000]],
    "a growing back-off": [{ times: 3, backoff: { initial: 10 } }, [0, 10, 30, 70]],
    "a capped back-off": [{ times: 3, backoff: { initial: 10, factor: 3, max: 50 } }, [0, 10, 40, 90]],
    "a schedule and a count": [{ times: 2, schedule: Schedule.exponential(10) }, [0, 10, 30]],
    while: [{ while: (attempt) => attempt < 3 }, [0, 0, 0]],
    "an effectful until": [{ until: (attempt) => Effect.as(Effect.sleep(5), attempt === 2) }, [0, 5]]
  }
  for (const [name, [retry, expected]] of Object.entries(policies)) {
    clocked(`may be ${name}: each job has its own count, and fails with its last error`, function* () {
      const pool = yield* Pool.make(1, { retry })
      const starts = [[], []]
      const jobs = yield* Effect.forEach(starts, (times) =>
        pool.submit(
          Effect.andThen(
            Effect.map(Clock.currentTimeMillis, (now) => times.push(now)),
            failWithAttempt
          )
        )
      )
      yield* TestClock.adjust("1 minute")
      for (const job of jobs)
        expect((yield* job.await).exit.cause.reasons.map(({ error }) => error)).toEqual([expected.length])
      expect(starts).toEqual([expected, expected])
    })
  }

  clocked("of a job replaces the pool's", function* () {
    const pool = yield* Pool.make(1, { retry: { times: 5, backoff: "1 hour" } })
    expect(yield* Effect.flip(pool.run(failWithAttempt, { retry: { times: 1 } }))).toBe(2)
  })

  clocked("covers an error that comes with the interruption of the job's other fibers", function* () {
    const pool = yield* Pool.make(1, { retry: { times: 2 } })
    const job = yield* pool.submit(Effect.failCause(Cause.combine(Cause.fail("no"), Cause.interrupt(1))))
    expect(yield* job.await).toMatchObject({ attempts: 3 })
  })

  clocked("that throws ends its job with both causes, and nothing else", function* () {
    const pool = yield* Pool.make(1)
    const job = yield* pool.submit(Effect.fail("first"), { key: "k", retry: { while: () => JSON.parse("{") } })
    const { reasons } = (yield* job.await).exit.cause
    expect(reasons.map((reason) => reason.error ?? reason.defect)).toEqual(["first", expect.any(SyntaxError)])
    expect(yield* pool.run(Effect.succeed(1), { key: "k" })).toBe(1)
  })

  clocked("sees an attempt's timeout as JobTimeout", function* () {
    const pool = yield* Pool.make(1)
    const seen = []
    const job = yield* pool.submit(Effect.never, { timeout: 10, retry: { while: ({ _tag }) => seen.push(_tag) < 2 } })
    yield* TestClock.adjust(20)
    expect(errorOf(yield* job.await)._tag).toBe("JobTimeout")
    expect(seen).toEqual(["JobTimeout", "JobTimeout"])
  })

  clocked("is waited for by awaitIdle and held by a pause, and a priority set in back-off counts", function* () {
    const pool = yield* Pool.make(1)
    const order = []
    const note = (label) => Effect.sync(() => order.push(label))
    const job = yield* pool.submit(Effect.andThen(note("retried"), Effect.fail("no")), {
      retry: { times: 1, backoff: 10 }
    })
    yield* flushFibers
    const idle = yield* Effect.forkChild(pool.awaitIdle)
    yield* flushFibers
    yield* pool.pause
    yield* pool.submit(note("urgent"), { priority: 1 })
    yield* job.setPriority(2)
    yield* TestClock.adjust(10)
    expect([order, idle.pollUnsafe()]).toEqual([["retried"], undefined])
    yield* pool.resume
    yield* pool.awaitIdle
    expect(order).toEqual(["retried", "retried", "urgent"])
  })
})
