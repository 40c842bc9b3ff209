import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Stream } from "effect"
import { Controlled, Double } from "../fixtures/controlled.js"
import { defectOf, endsOf, eventually, range, start } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { Add, Count } from "./tasks.js"

/** A worker may tell the controller of a start before it is known to its pool. */
const reaches = (pool, counts) => eventually(() => expect(Effect.runSync(pool.stats)).toMatchObject(counts))

/** `Add` gives a worker's running total, so on one worker it tells the order of the starts. */
export const shares = (make) =>
  describe("fair shares", () => {
    const test = (name, body) => it.live(name, () => Effect.gen(body))

    test("tenants take turns by weight, however far ahead a flood has been fed", function* () {
      const controller = yield* makeJobController
      const pool = yield* make({ size: 1, tenants: (tenant) => ({ weight: tenant === "b" ? 2 : 1 }) })
      yield* pool.map(Double, range(1000))
      yield* Effect.andThen(pool.submit(Controlled, controller.job("blocker")), controller.started("blocker"))
      const jobs = []
      for (const tenant of `${"a".repeat(200)}bbbbcc`) jobs.push([tenant, yield* pool.submit(Add, 1, { tenant })])
      yield* controller.finish("blocker")
      const order = []
      for (const [tenant, job] of jobs) order[(yield* job.join) - 1] = tenant
      expect(order.join("")).toBe(`bacbbacb${"a".repeat(198)}`)
    })

    test("a costly job holds up those behind it until the budget has room", function* () {
      const controller = yield* makeJobController
      const pool = yield* make({ size: 2, minSize: 2, budget: 10 })
      const submit = (label, cost) => pool.submit(Controlled, controller.job(label), { cost })
      yield* Effect.andThen(submit("first", 1), controller.started("first"))
      yield* Effect.andThen(submit("costly", 10), submit("cheap", 1))
      yield* reaches(pool, { running: 1, queued: 2 })
      for (const label of ["first", "costly", "cheap"]) yield* controller.finish(label)
      yield* pool.awaitIdle
      expect(controller.starts()).toEqual(["first", "costly", "cheap"])
    })

    test("a tenant at its limits is refused or kept waiting, and no other notices", function* () {
      const controller = yield* makeJobController
      const tenants = { concurrency: 1, capacity: 1 }
      const pool = yield* make({ size: 2, minSize: 2, tenants, queue: { whenFull: "reject" } })
      for (const label of ["first", "second"]) yield* pool.submit(Controlled, controller.job(label), { tenant: "a" })
      expect(yield* Effect.flip(pool.run(Double, 1, { tenant: "a" }))).toMatchObject({ _tag: "QueueFull", capacity: 1 })
      expect(yield* pool.map(Double, [1, 2, 3], { tenant: "b" })).toEqual([2, 4, 6])
      yield* reaches(pool, { running: 1, queued: 1 })
      yield* pool.close("interrupt")
    })

    test("calls with one dedupe share a job, which runStream refuses", function* () {
      const pool = yield* make({ size: 1 })
      yield* pool.pause
      const job = yield* pool.submit(Add, 5, { dedupe: "d" })
      const batch = yield* start(pool.map(Add, [7, 9], { dedupe: "d" }))
      expect(yield* defectOf(pool.run(Double, 1, { dedupe: "d" }))).toMatchObject({ option: "dedupe" })
      const stream = Stream.runDrain(pool.runStream(Count, { to: 1 }, { dedupe: "e" }))
      expect(yield* defectOf(stream)).toMatchObject({ option: "dedupe" })
      yield* pool.resume
      expect([yield* job.join, yield* Fiber.join(batch)]).toEqual([5, [5, 5]])
      expect(yield* pool.run(Add, 1, { dedupe: "d" })).toBe(6)
    })

    test("clear cancels what is queued or fed ahead, and leaves the running job", function* () {
      const controller = yield* makeJobController
      const pool = yield* make({ size: 1 })
      yield* pool.map(Double, range(1000))
      const running = yield* Effect.tap(
        pool.submit(Controlled, controller.job("running")),
        controller.started("running")
      )
      const jobs = yield* Effect.forEach(range(50), () => pool.submit(Add, 1))
      const callers = [pool.run(Add, 1), pool.broadcast(Add, 1), Stream.runDrain(pool.runStream(Count, { to: 1 }))]
      const fibers = yield* Effect.forEach(callers, start)
      expect(yield* pool.clear).toBe(53)
      expect(yield* endsOf(jobs)).toEqual(jobs.map(() => "JobCancelled"))
      expect((yield* Fiber.awaitAll(fibers)).map(Exit.hasInterrupts)).toEqual([true, true, true])
      yield* controller.finish("running")
      expect([yield* running.join, yield* pool.run(Add, 0)]).toEqual(["running", 0])
    })
  })
