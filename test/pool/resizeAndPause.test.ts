import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { InvalidOption, Job, Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { micros, Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  effects,
  endsOf,
  flushFibers,
  live,
  peakOf,
  polled,
  range,
  rig,
  start,
  warmThreads
} from "../support/rig.ts"

describe.each([effects, warmThreads])("resize and pause, on $name", (backend) => {
  live("growing starts queued jobs, and shrinking lets running jobs finish", function* () {
    const { finish, occupy, pool, reaches, controller, submitAll } = yield* rig(backend, { size: 1 })
    const jobs = [yield* occupy("a"), ...(yield* submitAll(["b", "c"]))]
    yield* pool.resize(2)
    expect((yield* controller.started("b")).workerId).toBe(1)
    yield* pool.resize(1)
    yield* reaches({ size: 1, running: 2, queued: 1 })
    yield* finish(["a", "b", "c"])
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success", "Success"])
    yield* reaches({ workers: [{ id: 0 }] })
  })

  live("a pause in a flood of tiny jobs stops all but those that are running, and loses none", function* () {
    const { pool, reaches } = yield* rig(backend, { size: 2 })
    const jobs = yield* Effect.andThen(
      pool.pause,
      Effect.forEach(range(6000), (n) => pool.submit(Stamp, n))
    )
    const pauses = []
    for (const round of range(10)) {
      yield* pool.resume
      yield* jobs[500 * round].await
      yield* pool.pause
      const from = micros()
      yield* flushFibers
      yield* reaches({ running: 0 })
      yield* flushFibers
      pauses.push([from, micros()])
    }
    yield* pool.resume
    const stamps = yield* Effect.forEach(jobs, (job) => job.join)
    expect(stamps.map(({ n }) => n)).toEqual(range(6000))
    for (const [from, to] of pauses) {
      expect(stamps.filter((stamp) => stamp.from > from && stamp.from < to).length).toBeLessThanOrEqual(2)
    }
  })

  live("a shrink in a flood of tiny jobs takes hold at once", function* () {
    const { pool } = yield* rig(backend, { size: 2 })
    const jobs = yield* Effect.forEach(range(3000), (n) => pool.submit(Stamp, n))
    yield* pool.resize(1)
    const since = micros()
    jobs.push(...(yield* Effect.forEach(range(500), (n) => pool.submit(Stamp, n))))
    const later = (yield* Effect.forEach(jobs, (job) => job.join)).filter(({ from }) => from > since)
    // The worker that leaves may have claimed one job that it had yet to stamp.
    expect(later.filter(({ workerId }) => workerId === 1).length).toBeLessThanOrEqual(1)
    expect(peakOf(later.filter(({ workerId }) => workerId === 0))).toBe(1)
    expect(yield* pool.run(Double, 1)).toBe(2)
  })
})

describe("resize and pause", () => {
  for (const size of [0, -1, 1.5, NaN, -Infinity, "2", undefined]) {
    clocked(`resize(${typeof size} ${size}) is a typed error that changes nothing`, function* () {
      const pool = yield* Pool.make(3)
      const error = yield* Effect.flip(pool.resize(size))
      expect([error instanceof InvalidOption, error.option, (yield* pool.stats).size]).toEqual([true, "size", 3])
    })
  }

  clocked("shrinking and growing again never gives two running jobs one worker id", function* () {
    const pool = yield* Pool.make(3)
    const ids = []
    const hold = Effect.flatMap(Job.current, ({ workerId }) =>
      Effect.andThen(
        Effect.sync(() => ids.push(workerId)),
        Effect.never
      )
    )
    const jobs = yield* Effect.forEach(Array(6).fill(hold), pool.submit)
    yield* flushFibers
    yield* pool.resize(1)
    yield* pool.resize(4)
    yield* flushFibers
    expect(ids.toSorted()).toEqual([0, 1, 2, 3])
    yield* jobs[2].cancel
    yield* flushFibers
    expect(ids.slice(4)).toEqual([ids[2]])
  })

  clocked("pauses do not nest, a paused pool accepts jobs, and growing it starts none", function* () {
    const pool = yield* Pool.make(1)
    yield* Effect.all([pool.resume, pool.pause, pool.pause, pool.awaitIdle])
    const job = yield* pool.submit(Effect.succeed(1))
    const idle = yield* start(pool.awaitIdle)
    yield* pool.resize(4)
    yield* flushFibers
    expect([yield* polled(job), idle.pollUnsafe()]).toEqual([undefined, undefined])
    yield* pool.resume
    yield* Fiber.join(idle)
    expect(yield* job.join).toBe(1)
  })

  clocked("a job may pause and resize its own pool", function* () {
    const pool = yield* Pool.make(2)
    yield* pool.pause
    const [first, second] = yield* Effect.forEach(
      [Effect.andThen(pool.pause, pool.resize(1)), Effect.void],
      pool.submit
    )
    yield* pool.resume
    yield* first.join
    yield* flushFibers
    expect(yield* polled(second)).toBeUndefined()
    expect(yield* pool.stats).toMatchObject({ state: "paused", size: 1 })
  })
})
