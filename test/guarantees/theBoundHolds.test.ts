import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Controlled, Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  effects,
  endOf,
  endsOf,
  everyPool,
  fibers,
  flushFibers,
  live,
  peakOf,
  polled,
  processes,
  range,
  rig,
  start,
  threads
} from "../support/rig.ts"

describe.each(everyPool)("the bound holds, on $name", (backend) => {
  live("no job starts while size are running, and one starts for each that ends", function* () {
    const { finish, pool, reaches, controller, submitAll } = yield* rig(backend, { size: 2 })
    const jobs = yield* submitAll(["a", "b", "c", "d"])
    yield* Effect.all([controller.started("a"), controller.started("b")])
    yield* reaches({ running: 2, queued: 2 })

    yield* controller.finish("b", "fail")
    yield* controller.started("c")
    yield* reaches({ running: 2, queued: 1, failed: 1 })
    expect(controller.starts().toSorted()).toEqual(["a", "b", "c"])
    yield* finish(["a", "c", "d"])
    expect(yield* endsOf(jobs)).toEqual(["Success", "Boom", "Success", "Success"])

    const batches = yield* Effect.forEach(range(3), () => pool.map(Stamp, range(500)), { concurrency: 3 })
    expect(peakOf(batches.flat())).toBeLessThanOrEqual(2)
  })

  live("a cancelled job keeps its worker, and does not settle, until its finalizer has ended", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 1 })
    const slow = yield* occupy("slow", { slowToStop: true })
    const next = yield* pool.submit(Double, 1)
    const cancelling = yield* start(slow.cancel)
    yield* controller.stopping("slow")
    yield* flushFibers
    yield* reaches({ running: 1, queued: 1, cancelled: 0 })
    expect([cancelling.pollUnsafe(), yield* polled(slow), yield* polled(next)]).toEqual([
      undefined,
      undefined,
      undefined
    ])

    yield* controller.letStop("slow")
    yield* Fiber.join(cancelling)
    expect(endOf(yield* polled(slow))).toBe("JobCancelled")
    expect(yield* next.join).toBe(2)
  })

  live("a stopping job keeps its key, though another worker is free", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 2 })
    const slow = yield* occupy("slow", { key: "k", slowToStop: true })
    const sameKey = yield* pool.submit(Double, 1, { key: "k" })
    yield* start(slow.cancel)
    yield* controller.stopping("slow")
    expect(yield* pool.run(Double, 2)).toBe(4)
    expect(yield* polled(sameKey)).toBeUndefined()
    yield* controller.letStop("slow")
    expect(yield* sameKey.join).toBe(2)
  })

  live("after a shrink nothing starts until fewer than the new size are running", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 2 })
    const running = [yield* occupy("a"), yield* occupy("b")]
    const queued = yield* Effect.forEach(range(300), (n) => pool.submit(Stamp, n))
    yield* pool.resize(1)
    // The worker that stays is the one to fall free, while the one that leaves still has its job.
    const stays = (yield* controller.started("a")).workerId === 0 ? 0 : 1
    yield* controller.finish("ab"[stays])
    yield* running[stays].join
    yield* flushFibers
    yield* reaches({ size: 1, running: 1, queued: 300, succeeded: 1 })

    yield* controller.finish("ba"[stays])
    const stamps = yield* Effect.forEach(queued, (job) => job.join)
    expect(peakOf(stamps)).toBe(1)
    expect(new Set(stamps.map(({ workerId }) => workerId))).toEqual(new Set([0]))
  })
})

describe.each([effects, fibers, threads, processes])("the bound holds through a timeout, on $name", (backend) => {
  clocked("neither the next job nor the retry starts until the finalizer has ended", function* () {
    const { pool, reaches, controller } = yield* rig(backend, { size: 1 })
    const slow = yield* pool.submit(Controlled, controller.job("slow", { slowToStop: true }), {
      timeout: 100,
      retry: { times: 1 }
    })
    const next = yield* pool.submit(Double, 1)
    yield* controller.started("slow")
    yield* TestClock.adjust(100)
    yield* controller.stopping("slow")
    yield* TestClock.adjust("1 hour")
    yield* reaches({ running: 1, queued: 1, retrying: 0, failed: 0 })
    expect(controller.starts()).toEqual(["slow"])

    yield* controller.letStop("slow")
    yield* controller.finish("slow", "succeed", 2)
    expect(yield* slow.await).toMatchObject({ attempts: 2, exit: { value: "slow" } })
    expect(yield* next.join).toBe(2)
  })
})

describe.each([threads, processes])("the bound holds with several jobs a worker, on $name", (backend) => {
  live("it is size times concurrency", function* () {
    const { finish, reaches, controller, submitAll } = yield* rig(backend, { size: 1, concurrency: 3 })
    const jobs = yield* submitAll(["a", "b", "c", "d"])
    yield* Effect.forEach(["a", "b", "c"], (label) => controller.started(label))
    yield* reaches({ running: 3, queued: 1 })
    yield* finish(["a", "b", "c", "d"])
    expect(yield* endsOf(jobs)).toEqual(Array(4).fill("Success"))
  })
})
