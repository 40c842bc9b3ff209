import { describe, expect } from "@effect/vitest"
import { Context, Effect, Exit, Fiber, Layer, Scope } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import {
  clocked,
  defectOf,
  effects,
  endOf,
  endsOf,
  eventually,
  flushFibers,
  live,
  polled,
  poolAndThreads,
  rig,
  start,
  warmThreads
} from "../support/rig.ts"

describe.each(poolAndThreads)("closing a pool that is stuck in every way, on $name", (backend) => {
  const ends = {
    drain: ["Success", "Success", "Success", "PoolClosed"],
    finishRunning: ["PoolClosed", "Success", "PoolClosed", "PoolClosed"],
    interrupt: ["PoolClosed", "PoolClosed", "PoolClosed", "PoolClosed"]
  }
  for (const mode of Object.keys(ends)) {
    clocked(`"${mode}", from two fibers and then again, answers every caller`, function* () {
      const options = { size: 1, queue: { capacity: 1 }, rateLimit: { limit: 2, per: 1000 } }
      const { occupy, pool, reaches, controller, submit } = yield* rig(backend, options)
      const backingOff = yield* submit("backs off", { retry: { times: 1, backoff: 500 } })
      yield* controller.finish("backs off", "fail")
      const running = yield* occupy("running")
      const queued = yield* pool.submit(Double, 1)
      const waitingForRoom = yield* start(pool.submit(Double, 2))
      yield* pool.pause
      yield* reaches({ retrying: 1, running: 1, queued: 1 })

      const closers = [yield* start(pool.close(mode)), yield* start(pool.close(mode))]
      const turnedAway = endOf(yield* Fiber.await(waitingForRoom))
      if (mode !== "interrupt") yield* controller.finish("running")
      if (mode === "drain") yield* Effect.andThen(TestClock.adjust(1000), controller.finish("backs off", "succeed", 2))
      yield* Fiber.joinAll(closers)
      yield* pool.close(mode)
      expect([...(yield* endsOf([backingOff, running, queued])), turnedAway]).toEqual(ends[mode])
      yield* reaches({ state: "closed", submitted: 3, rejected: 1, failed: 0 })
    })
  }
})

describe.each([effects, warmThreads])("close, on $name", (backend) => {
  live("is escalated by a harder close, and not softened by a gentler one, a resume or a pause", function* () {
    const { occupy, pool, controller, submit } = yield* rig(backend, { size: 1 })
    const [running, queued] = [yield* occupy("running"), yield* submit("queued")]
    const closers = [yield* start(pool.close())]
    yield* Effect.all([pool.pause, pool.resume])
    expect(yield* pool.stats).toMatchObject({ state: "closing", queued: 1 })
    closers.push(yield* start(pool.close("finishRunning")), yield* start(pool.close("drain")))
    expect([endOf(yield* queued.await), yield* polled(running)]).toEqual(["PoolClosed", undefined])
    yield* pool.close("interrupt")
    yield* Fiber.joinAll(closers)
    expect([endOf(yield* polled(running)), controller.starts()]).toEqual(["PoolClosed", ["running"]])
  })

  live("finishRunning does not retry a job that then fails", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    const job = yield* occupy("running", { retry: { times: 3 } })
    const closing = yield* start(pool.close("finishRunning"))
    yield* controller.finish("running", "fail")
    yield* Fiber.join(closing)
    expect([endOf(yield* job.await), controller.starts()]).toEqual(["Boom", ["running"]])
  })
})

describe("close", () => {
  clocked("leaves every member safe to call", function* () {
    const pool = yield* Pool.make(1)
    yield* pool.close()
    const group = yield* pool.group()
    const calls = [
      pool.run(Effect.void),
      pool.submit(Effect.void),
      pool.map([1], Effect.succeed),
      group.run(Effect.void)
    ]
    expect((yield* Effect.forEach(calls, Effect.exit)).map(endOf)).toEqual(Array(4).fill("PoolClosed"))
    yield* Effect.all([pool.pause, pool.resume, pool.resize(2), pool.awaitIdle, group.awaitAll])
    expect(yield* pool.stats).toMatchObject({ state: "closed", submitted: 0, workers: [] })
  })

  clocked("carries on when the one who asked for it gives up", function* () {
    const pool = yield* Pool.make(1)
    const jobs = yield* Effect.forEach([Effect.sleep(10), Effect.sleep(10)], pool.submit)
    yield* Fiber.interrupt(yield* start(pool.close()))
    yield* TestClock.adjust(20)
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
    yield* flushFibers
    expect((yield* pool.stats).state).toBe("closed")
  })

  clocked("with a misspelt mode is a defect, and closes nothing", function* () {
    const pool = yield* Pool.make(1)
    expect(yield* defectOf(pool.close("abort"))).toMatchObject({ _tag: "InvalidOption", option: "mode" })
    expect((yield* pool.stats).state).toBe("running")
  })
})

describe("the end of the scope", () => {
  const inScope = Effect.fnUntraced(function* (options) {
    const scope = yield* Scope.make()
    return { pool: yield* Scope.provide(Pool.make(1, options), scope), leave: Scope.close(scope, Exit.void) }
  })

  clocked("interrupts at once, and warns of the submitted jobs that it abandoned", function* (logs) {
    const { leave, pool } = yield* inScope()
    const jobs = yield* Effect.forEach([Effect.never, Effect.void], pool.submit)
    yield* leave
    expect(yield* endsOf(jobs)).toEqual(["PoolClosed", "PoolClosed"])
    expect(logs).toMatchObject([{ level: "Warn", text: expect.stringMatching(/abandoned 2 .*close\(\)/) }])
  })

  clocked("does not warn when a caller is there to be told", function* (logs) {
    const { leave, pool } = yield* inScope()
    const caller = yield* start(pool.run(Effect.never))
    yield* leave
    expect([endOf(yield* Fiber.await(caller)), logs]).toEqual(["PoolClosed", []])
  })

  clocked("drains for gracePeriod, even if paused, and then interrupts", function* (logs) {
    const { leave, pool } = yield* inScope({ gracePeriod: 100 })
    yield* pool.pause
    const jobs = yield* Effect.forEach([60, 60, 60], (millis) => pool.submit(Effect.sleep(millis)))
    const leaving = yield* start(leave)
    yield* TestClock.adjust(99)
    expect(leaving.pollUnsafe()).toBeUndefined()
    yield* TestClock.adjust(1)
    yield* Fiber.join(leaving)
    expect(yield* endsOf(jobs)).toEqual(["Success", "PoolClosed", "PoolClosed"])
    expect(logs).toMatchObject([{ text: expect.stringContaining("abandoned 2") }])
  })

  clocked("takes no more of gracePeriod than it needs", function* (logs) {
    const { leave, pool } = yield* inScope({ gracePeriod: "1 hour" })
    const job = yield* pool.submit(Effect.sleep(10))
    const leaving = yield* start(leave)
    yield* TestClock.adjust(10)
    yield* Fiber.join(leaving)
    expect([endOf(yield* job.await), logs]).toEqual(["Success", []])
  })

  clocked("bounds a job that a hook submits during gracePeriod", function* () {
    const { leave, pool } = yield* inScope({ gracePeriod: 100 })
    yield* pool.run(Effect.void, { onSuccess: () => Effect.delay(pool.submit(Effect.never), 10) })
    const leaving = yield* start(leave)
    yield* flushFibers
    yield* TestClock.adjust(100)
    yield* flushFibers
    const state = (yield* pool.stats).state
    yield* pool.close("interrupt")
    yield* Fiber.join(leaving)
    expect(state).toBe("closed")
  })

  clocked("is not held up for ever by a hook that never ends, and says that it gave up on it", function* (logs) {
    let interrupted = false
    const { leave, pool } = yield* inScope({
      onSuccess: () => Effect.onInterrupt(Effect.never, () => Effect.sync(() => (interrupted = true)))
    })
    yield* pool.map([1, 2], Effect.succeed)
    yield* flushFibers
    const leaving = yield* Effect.forkDetach(leave, { startImmediately: true })
    yield* eventually(() => expect(leaving.pollUnsafe()).toBeDefined())
    expect(interrupted).toBe(true)
    expect(logs).toMatchObject([{ level: "Warn", text: expect.stringContaining("hook") }])
  })

  clocked("does not hang when one of the pool's own jobs brings it about", function* () {
    const { leave, pool } = yield* inScope()
    const job = yield* pool.submit(Effect.delay(leave, 10))
    yield* TestClock.adjust(10)
    yield* eventually(() => expect(Effect.runSync(pool.stats).state).toBe("closed"))
    expect((yield* job.await).exit._tag).toBe("Failure")
  })

  clocked("cuts short a drain that would never end", function* () {
    const { leave, pool } = yield* inScope()
    const job = yield* pool.submit(Effect.never)
    const draining = yield* start(pool.close())
    yield* leave
    yield* Fiber.join(draining)
    expect(endOf(yield* job.await)).toBe("PoolClosed")
  })

  clocked("lets a program under Layer.mergeAll be interrupted with a job still running", function* () {
    const layers = Layer.mergeAll(Pool.layer(1), Layer.succeed(Context.Service("Other"), 1))
    let job
    const program = Pool.Pool.use((pool) =>
      Effect.flatMap(pool.submit(Effect.never), (submitted) => ((job = submitted), Effect.never))
    )
    const main = yield* start(Effect.provide(program, layers))
    yield* flushFibers
    yield* Fiber.interrupt(main)
    expect(endOf(yield* polled(job))).toBe("PoolClosed")
  })
})
