import { describe, expect } from "@effect/vitest"
import { Clock, Effect, Exit, Fiber, Scope, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  effects,
  endOf,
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

describe.each([effects, warmThreads])("a group, on $name", (backend) => {
  live("is bounded by its own size and by the pool's, and holds up no other job", function* () {
    const { finish, occupy, pool, reaches, submit } = yield* rig(backend, { size: 2 })
    const [narrow, wide] = [yield* pool.group(1), yield* pool.group(5)]
    yield* occupy("narrow 1", { to: narrow })
    yield* submit("narrow 2", { to: narrow, priority: 9 })
    yield* occupy("wide 1", { to: wide })
    yield* submit("wide 2", { to: wide })
    yield* reaches({ running: 2, queued: 2 })
    yield* finish(["wide 1", "wide 2"])
    expect((yield* wide.awaitAll).map(({ name }) => name)).toEqual(["wide 1", "wide 2"])
    yield* reaches({ running: 1, queued: 1 })
    yield* finish(["narrow 1", "narrow 2"])
    expect(peakOf(yield* narrow.map(Stamp, range(300)))).toBe(1)
  })

  live("with failFast cancels its running, queued and later jobs, and nobody else's", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 2 })
    const group = yield* pool.group(undefined, { failFast: true })
    yield* occupy("fails", { to: group })
    yield* occupy("running", { to: group })
    const outsider = yield* pool.submit(Double, 1)
    yield* pool.pause
    yield* group.submit(Double, 1)
    const caller = yield* start(group.run(Double, 1))
    yield* controller.finish("fails", "fail")
    expect((yield* group.awaitAll).map(endOf)).toEqual(["Boom", "JobCancelled", "JobCancelled"])
    yield* controller.interrupted("running")
    yield* pool.resume

    const later = [
      yield* Fiber.await(caller),
      yield* Effect.exit(group.run(Double, 1)),
      yield* Effect.exit(group.map(Double, [1]))
    ]
    expect(later.map(endOf)).toEqual(Array(3).fill("JobCancelled"))
    expect(yield* (yield* group.submit(Double, 1)).await).toMatchObject({ attempts: 0 })
    expect(yield* outsider.join).toBe(2)
  })

  live("ends its jobs with its scope, takes no more, and leaves the pool open", function* () {
    const { occupy, pool, controller, submitAll } = yield* rig(backend, { size: 1 })
    const scope = yield* Scope.make()
    const group = yield* Scope.provide(pool.group(), scope)
    const jobs = [yield* occupy("running", { to: group }), ...(yield* submitAll(["a", "b"], { to: group }))]
    yield* Scope.close(scope, Exit.void)
    expect((yield* Effect.forEach(jobs, polled)).map(endOf)).toEqual(Array(3).fill("JobCancelled"))
    expect(endOf(yield* Effect.exit(group.submit(Double, 1)))).toBe("PoolClosed")
    expect(yield* pool.run(Double, 1)).toBe(2)
    expect(controller.starts()).toEqual(["running"])
  })
})

describe("a group", () => {
  clocked("awaitAll gives the outcomes of submit in order, never fails, and forgets them", function* () {
    const group = yield* (yield* Pool.make(4)).group()
    expect(yield* group.awaitAll).toEqual([])
    yield* Effect.forEach([Effect.sleep(10), Effect.fail({ _tag: "No" }), Effect.die("bug")], group.submit)
    yield* Effect.all([group.run(Effect.void), Stream.runDrain(group.mapStream([1], Effect.succeed))])
    const timedWait = yield* start(Effect.timeoutOption(group.awaitAll, 5))
    yield* TestClock.adjust(10)
    yield* Fiber.join(timedWait)
    expect((yield* group.awaitAll).map(endOf)).toEqual(["Success", "No", "Defect"])
    expect(yield* group.awaitAll).toEqual([])
  })

  clocked("awaitAll waits for jobs that its jobs submit, and for no job outside it", function* () {
    const pool = yield* Pool.make(2)
    const group = yield* pool.group()
    yield* pool.submit(Effect.never)
    const spawn = (n) =>
      group.submit(
        Effect.delay(
          Effect.suspend(() => (n === 0 ? Effect.void : spawn(n - 1))),
          10
        ),
        { name: `${n}` }
      )
    yield* spawn(2)
    const waiting = yield* start(group.awaitAll)
    yield* TestClock.adjust(30)
    expect((yield* Fiber.join(waiting)).map(({ name }) => name)).toEqual(["2", "1", "0"])
  })

  clocked("awaitAll inside one of the group's own jobs is a defect, not a hang", function* () {
    const group = yield* (yield* Pool.make(2)).group()
    expect(yield* endsOf([yield* group.submit(group.awaitAll)])).toEqual(["Defect"])
  })

  clocked("awaitAll inside a job does not hang on a submitter that waits for room", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 1 } })
    const group = yield* pool.group()
    yield* Effect.forEach([Effect.delay(group.awaitAll, 10), Effect.void], pool.submit)
    yield* start(group.submit(Effect.void))
    yield* TestClock.adjust(10)
    yield* flushFibers
    expect(yield* pool.stats).toMatchObject({ succeeded: 3 })
  })

  clocked("does not hang when one of its own jobs closes its scope", function* () {
    // Were the job to hang, it would hold up the end of any scope that its pool is in.
    const pool = yield* Scope.provide(Pool.make(2), yield* Scope.make())
    const scope = yield* Scope.make()
    const group = yield* Scope.provide(pool.group(), scope)
    yield* Effect.forEach([Effect.delay(Scope.close(scope, Exit.void), 10), Effect.never], group.submit)
    yield* TestClock.adjust(10)
    yield* flushFibers
    expect(yield* pool.stats).toMatchObject({ submitted: 2, running: 0 })
    yield* pool.close()
  })

  clocked("failFast waits for the last attempt, and a cancel does not trip it", function* () {
    const group = yield* (yield* Pool.make(3)).group(3, { failFast: true })
    const [cancelled, bystander] = yield* Effect.forEach([Effect.never, Effect.never], group.submit)
    yield* cancelled.cancel
    yield* group.submit(Effect.never, { timeout: 10, retry: { times: 1 } })
    yield* TestClock.adjust(19)
    expect(yield* polled(bystander)).toBeUndefined()
    yield* TestClock.adjust(1)
    expect((yield* group.awaitAll).map(endOf)).toEqual(["JobCancelled", "JobCancelled", "JobTimeout"])
  })

  clocked("failFast answers a submitter that waits for room, and starts nothing more", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 1 } })
    const group = yield* pool.group(undefined, { failFast: true })
    yield* Effect.forEach([Effect.delay(Effect.fail("no"), 10), Effect.void], group.submit)
    const waiting = yield* start(group.submit(Effect.void))
    yield* TestClock.adjust(10)
    expect(yield* endsOf([yield* Fiber.join(waiting)])).toEqual(["JobCancelled"])
    expect((yield* group.awaitAll).map(({ attempts }) => attempts)).toEqual([1, 0, 0])
  })

  clocked("gives its slot to the best of its jobs, also after a cancel or during a back-off", function* () {
    const group = yield* (yield* Pool.make(4)).group(1)
    const startTime = Effect.tap(Clock.currentTimeMillis, Effect.sleep(10))
    yield* group.submit(Effect.flip(startTime), { retry: { times: 1, backoff: 100 } })
    yield* flushFibers
    const [plain, cancelled, raised] = yield* Effect.forEach([0, 5, 0], (priority) =>
      group.submit(startTime, { priority })
    )
    yield* cancelled.cancel
    yield* raised.setPriority(1)
    yield* TestClock.adjust(30)
    expect([yield* raised.join, yield* plain.join]).toEqual([10, 20])
  })
})
