import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Fiber, Layer } from "effect"
import { Pool } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import {
  collect,
  effects,
  endOf,
  endsOf,
  everyPool,
  fibers,
  flushFibers,
  live,
  processes,
  runProgram,
  start,
  threads
} from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"

/** The real clock, which counts the sleeps that have neither ended nor been interrupted. */
const countingClock = Clock.clockWith((real) => {
  const sleep = (duration) =>
    Effect.acquireUseRelease(
      Effect.sync(() => clock.sleeping++),
      () => real.sleep(duration),
      () => Effect.sync(() => clock.sleeping--)
    )
  const clock = Object.assign(Object.create(real), { sleeping: 0, sleep })
  return Effect.succeed(clock)
})

const watchThreads = Effect.suspend(() => {
  const seen = []
  const note = (thread) => seen.push(thread)
  process.on("worker", note)
  return Effect.as(
    Effect.addFinalizer(() => Effect.sync(() => process.off("worker", note))),
    seen
  )
})

describe.each(everyPool)("nothing outlives the scope, on $name", (backend) => {
  live("jobs have stopped, and callers and subscribers have their answer", function* () {
    const controller = yield* makeJobController
    const outer = yield* Effect.scope
    const { caller, events, jobs, pool } = yield* Effect.scoped(
      Effect.gen(function* () {
        const pool = yield* backend.make({ size: 1 })
        const jobs = [
          yield* pool.submit(Controlled, controller.job("running")),
          yield* pool.submit(Controlled, controller.job("queued"))
        ]
        const caller = yield* Effect.forkIn(pool.run(Double, 1), outer, { startImmediately: true })
        const events = yield* Effect.forkIn(Effect.scoped(Effect.flatMap(collect(pool.events), Fiber.join)), outer)
        yield* controller.started("running")
        return { caller, events, jobs, pool }
      })
    )
    expect(yield* pool.stats).toMatchObject({ state: "closed", running: 0, queued: 0, cancelled: 3, workers: [] })
    yield* controller.interrupted("running")
    expect(yield* endsOf(jobs)).toEqual(["PoolClosed", "PoolClosed"])
    expect(endOf(yield* Fiber.await(caller))).toBe("PoolClosed")
    yield* Fiber.join(events)
    expect(controller.starts()).toEqual(["running"])
  })
})

describe.each([effects, fibers, threads, processes])("no timer outlives the scope, on $name", (backend) => {
  live("whether of a timeout, a deadline, a back-off, the rate limit, an idle worker or a failure", function* () {
    const controller = yield* makeJobController
    const clock = yield* countingClock
    const hour = "1 hour"
    yield* Effect.gen(function* () {
      const limits = { timeout: hour, deadline: hour, idleTimeout: hour, rateLimit: { limit: 3, per: hour } }
      const pool = yield* backend.make({ size: 1, gracePeriod: 1, ...limits })
      yield* pool.submit(Controlled, controller.job("backs off"), { retry: { times: 1, backoff: hour } })
      for (const label of ["fails", "runs", "limited"]) yield* pool.submit(Controlled, controller.job(label))
      yield* controller.finish("backs off", "fail")
      yield* controller.finish("fails", "fail")
      yield* controller.started("runs")
      expect(clock.sleeping).toBeGreaterThan(4)
    }).pipe(Effect.scoped, Effect.provideService(Clock.Clock, clock))
    expect(clock.sleeping).toBe(0)
  })
})

describe.each([threads, processes])("no worker outlives the scope, on $name", (backend) => {
  live("whether it is idle, spinning or still starting", function* () {
    const controller = yield* makeJobController
    const spawned = yield* watchThreads
    const pids = yield* Effect.scoped(
      Effect.gen(function* () {
        const pool = yield* backend.make({ size: 2, minSize: 2, killAfter: 20 })
        for (const label of ["spins", "waits"]) yield* pool.submit(Controlled, controller.job(label))
        const seen = [yield* controller.finish("spins", "spin"), yield* controller.started("waits")]
        yield* controller.spinning("spins")
        yield* pool.resize(3)
        yield* pool.submit(Double, 1)
        return seen.map(({ pid }) => pid)
      })
    )
    yield* flushFibers
    if (backend === threads) {
      expect(spawned.length).toBeGreaterThanOrEqual(2)
      expect(spawned.map(({ threadId }) => threadId)).toEqual(spawned.map(() => -1))
    } else {
      for (const pid of pids) expect(() => process.kill(pid, 0)).toThrow("ESRCH")
    }
  })
})

describe("nothing outlives the scope", () => {
  live("not a job's child fiber, a hook, a whenReady or a worker's resources", function* () {
    const alive = new Set()
    const lasting = (name, wait = Effect.never) =>
      Effect.acquireUseRelease(
        Effect.sync(() => alive.add(name)),
        () => wait,
        () =>
          Effect.andThen(
            Effect.yieldNow,
            Effect.sync(() => alive.delete(name))
          )
      )
    let asked = 0
    yield* Effect.scoped(
      Effect.gen(function* () {
        const pool = yield* Pool.make(2, {
          perWorker: Layer.effectDiscard(start(lasting("resource"))),
          whenReady: Effect.suspend(() => (asked++ === 0 ? Effect.void : lasting("whenReady"))),
          onError: () => lasting("hook", flushFibers)
        })
        yield* pool.submit(Effect.andThen(Effect.forkChild(lasting("child")), lasting("job")))
        yield* pool.submit(Effect.void)
        yield* flushFibers
        expect(alive).toEqual(new Set(["resource", "whenReady", "child", "job"]))
      })
    )
    expect(alive).toEqual(new Set())
  })

  for (const backend of ["fibers", "threads", "processes"]) {
    live(`a program on ${backend} is left with nothing that keeps Node alive`, function* () {
      expect(yield* runProgram("leavesItsScope.js", backend)).toEqual({ state: "closed", timers: [] })
    })
  }
})
