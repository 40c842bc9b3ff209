import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { Controlled, Double } from "../fixtures/controlled.js"
import { micros, Stamp } from "../fixtures/stamped.js"
import {
  collect,
  effects,
  endOf,
  endsOf,
  everyPool,
  live,
  polled,
  processes,
  range,
  rig,
  start,
  threads,
  warmThreads
} from "../support/rig.ts"

const endings = {
  drain: { running: "Success", queued: "Success" },
  finishRunning: { running: "Success", queued: "PoolClosed" },
  interrupt: { running: "PoolClosed", queued: "PoolClosed" }
}

describe.each(everyPool)("every accepted job settles once, on $name", (backend) => {
  for (const [mode, ends] of Object.entries(endings)) {
    live(`close("${mode}") answers every caller`, function* () {
      const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 1 })
      const outcomes = yield* collect(pool.outcomes)
      const running = yield* occupy("running", { key: "k" })
      const queued = yield* Effect.forEach(range(200), (n) => pool.submit(Double, n))
      const caller = yield* start(pool.run(Double, 1))
      const batch = yield* start(pool.map(Double, [1, 2]))
      const behindKey = yield* pool.submit(Double, 1, { key: "k" })
      const idle = yield* start(pool.awaitIdle)

      const closing = yield* start(pool.close(mode))
      expect(endOf(yield* Effect.exit(pool.submit(Double, 1)))).toBe("PoolClosed")
      if (mode !== "interrupt") yield* controller.finish("running")
      yield* Fiber.joinAll([closing, idle])

      expect(endOf(yield* polled(running))).toBe(ends.running)
      expect(yield* endsOf([...queued, behindKey])).toEqual(Array(201).fill(ends.queued))
      expect((yield* Fiber.awaitAll([caller, batch])).map(endOf)).toEqual([ends.queued, ends.queued])
      const all = yield* Fiber.join(outcomes)
      expect([all.length, new Set(all.map(({ id }) => id)).size]).toEqual([205, 205])
      expect(all.filter(({ attempts }) => attempts > 0)).toHaveLength(mode === "drain" ? 205 : 1)
      yield* reaches({ state: "closed", submitted: 205, queued: 0, running: 0, rejected: 1 })
    })
  }

  live("a cancel that races the job's own end gives one outcome, which never changes", function* () {
    const { pool, reaches } = yield* rig(backend, { size: 2 })
    const outcomes = yield* collect(pool.outcomes)
    const hooked = []
    const note = ({ id }) => Effect.sync(() => hooked.push(id))
    const jobs = []
    for (const round of range(20)) {
      const some = yield* Effect.forEach(range(50), (n) => pool.submit(Stamp, n, { onSuccess: note, onError: note }))
      yield* some[round].await
      yield* Effect.forEach([...some.toReversed(), ...some], (job) => job.cancel, { concurrency: "unbounded" })
      jobs.push(...some)
    }
    const ends = yield* endsOf(jobs)
    yield* pool.close("interrupt")

    const ids = jobs.map(({ id }) => id).toSorted()
    const seen = new Map((yield* Fiber.join(outcomes)).map((outcome) => [outcome.id, endOf(outcome)]))
    expect(yield* Fiber.join(outcomes)).toHaveLength(1000)
    expect(hooked.toSorted()).toEqual(ids)
    expect(jobs.map(({ id }) => seen.get(id))).toEqual(ends)
    expect(yield* endsOf(jobs)).toEqual(ends)
    const count = (end) => ends.filter((each) => each === end).length
    yield* reaches({ submitted: 1000, failed: 0, succeeded: count("Success"), cancelled: count("JobCancelled") })
  })
})

describe.each([threads, warmThreads, processes])("every accepted job settles after a crash, on $name", (backend) => {
  live("the started job fails, and each job behind it runs once", function* () {
    const { pool, reaches, controller } = yield* rig(backend, { size: 1 })
    const caller = yield* start(pool.run(Controlled, controller.job("crashes")))
    const behind = yield* Effect.forEach(range(100), (n) => pool.submit(Double, n))
    yield* controller.finish("crashes", "exit")
    expect(endOf(yield* Fiber.await(caller))).toBe("WorkerCrashed")
    const outcomes = yield* Effect.forEach(behind, (job) => job.await)
    expect(outcomes.map(({ attempts, exit }) => [attempts, exit.value])).toEqual(range(100).map((n) => [1, 2 * n]))
    yield* reaches({ submitted: 101, failed: 1, succeeded: 100 })
  })

  live("a drain finishes although its only worker crashes", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    const jobs = [yield* occupy("crashes"), yield* pool.submit(Double, 1)]
    const closing = yield* start(pool.close())
    yield* controller.finish("crashes", "exit")
    yield* Fiber.join(closing)
    expect(yield* endsOf(jobs)).toEqual(["WorkerCrashed", "Success"])
  })
})

describe.each([effects, warmThreads])("every accepted job settles in a flood of tiny jobs, on $name", (backend) => {
  live("finishRunning ends the jobs that had started, and starts no other", function* () {
    const { pool } = yield* rig(backend, { size: 2 })
    yield* pool.pause
    const flood = yield* Effect.forEach(range(6000), (n) => pool.submit(Stamp, n))
    yield* pool.resume
    yield* flood[500].await
    const closing = yield* start(pool.close("finishRunning"))
    const since = micros()
    yield* Fiber.join(closing)

    const outcomes = yield* Effect.forEach(flood, polled)
    const ran = outcomes.filter(({ attempts }) => attempts === 1)
    expect(outcomes.map(endOf)).toEqual(range(6000).map((n) => (n < ran.length ? "Success" : "PoolClosed")))
    // Each worker may have claimed one job that it had yet to stamp.
    expect(ran.filter(({ exit }) => exit.value.from > since).length).toBeLessThanOrEqual(2)
  })
})
