import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Pool, QueueFull } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import {
  clocked,
  effects,
  endOf,
  endsOf,
  flushFibers,
  live,
  polled,
  range,
  rig,
  start,
  threads
} from "../support/rig.ts"

describe.each([effects, threads])("a full queue, on $name", (backend) => {
  live("makes submitters wait in turn, and one that gives up leaves no job", function* () {
    const { finish, occupy, reaches, controller, submit } = yield* rig(backend, { size: 1, queue: { capacity: 1 } })
    yield* occupy("running")
    yield* submit("queued")
    const [quitter, first, second] = yield* Effect.forEach(["quitter", "first", "second"], (label) =>
      start(submit(label))
    )
    yield* Fiber.interrupt(quitter)
    yield* reaches({ submitted: 2, queued: 1 })
    yield* controller.finish("running")
    yield* Fiber.join(first)
    expect(second.pollUnsafe()).toBeUndefined()
    yield* finish(["queued", "first", "second"])
    expect(controller.starts()).toEqual(["running", "queued", "first", "second"])
  })

  live("lets no job pass a waiting submitter's job with its key, though a worker is free", function* () {
    const { finish, occupy, pool, controller, submit } = yield* rig(backend, { size: 2, queue: { capacity: 0 } })
    const group = yield* pool.group(1)
    yield* occupy("running", { to: group })
    yield* start(submit("first", { key: "k", to: group }))
    yield* start(submit("second", { key: "k" }))
    expect(yield* pool.run(Double, 1)).toBe(2)
    expect(yield* pool.stats).toMatchObject({ submitted: 2 })
    yield* finish(["running", "first", "second"])
    expect(controller.starts()).toEqual(["running", "first", "second"])
  })

  live("rejects at once, and has room again as soon as a job is cancelled or starts", function* () {
    const { occupy, pool, reaches, controller, submit } = yield* rig(backend, {
      size: 1,
      queue: { capacity: 2, whenFull: "reject" }
    })
    yield* occupy("running")
    const [, second] = [yield* submit("first"), yield* submit("second")]
    for (const call of [pool.submit(Double, 1), pool.run(Double, 1, { priority: 9 })]) {
      const error = yield* Effect.flip(call)
      expect([error instanceof QueueFull, error.capacity]).toEqual([true, 2])
    }
    yield* second.cancel
    yield* submit("third")
    yield* controller.finish("running")
    yield* controller.started("first")
    yield* submit("fourth")
    yield* reaches({ submitted: 5, rejected: 2, queued: 2 })
  })

  live("drops its oldest job, whatever its priority, as cancelled", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, {
      size: 1,
      queue: { capacity: 2, whenFull: "dropOldest" }
    })
    yield* occupy("running")
    const jobs = yield* Effect.forEach(range(4), (n) => pool.submit(Double, n, { priority: -n, retry: { times: 1 } }))
    yield* controller.finish("running")
    expect(yield* endsOf(jobs)).toEqual(["QueueFull", "QueueFull", "Success", "Success"])
    yield* reaches({ cancelled: 2, rejected: 0, failed: 0 })
  })

  live("of capacity 0 admits only to a free worker, and always to one", function* () {
    const { finish, pool, submit, submitAll } = yield* rig(backend, {
      size: 2,
      queue: { capacity: 0, whenFull: "reject" }
    })
    const jobs = yield* submitAll(["a", "b"])
    expect(endOf(yield* Effect.exit(submit("c")))).toBe("QueueFull")
    yield* finish(["a", "b"])
    yield* endsOf(jobs)
    const doubled = yield* Effect.forEach(range(500), (n) => pool.run(Double, n), { concurrency: 2 })
    expect(doubled).toHaveLength(500)
  })
})

describe("a bounded queue", () => {
  const rejecting = (capacity) => ({ queue: { capacity, whenFull: "reject" } })
  const tryTo = (call) => Effect.map(Effect.exit(call), endOf)

  clocked("counts jobs that wait for a key or a pause, though a worker is free", function* () {
    const pool = yield* Pool.make(3, rejecting(1))
    const keyed = tryTo(pool.submit(Effect.never, { key: "k" }))
    expect([yield* keyed, yield* keyed, yield* keyed]).toEqual(["Success", "Success", "QueueFull"])
    expect(yield* tryTo(pool.run(Effect.void))).toBe("Success")
    yield* pool.pause
    expect(yield* tryTo(pool.submit(Effect.void))).toBe("QueueFull")
  })

  clocked("takes a retry back although it is full", function* () {
    const pool = yield* Pool.make(1, rejecting(1))
    const job = yield* pool.submit(Effect.fail("no"), { retry: { times: 1, backoff: 10 } })
    yield* flushFibers
    yield* Effect.forEach([Effect.sleep(20), Effect.void], pool.submit)
    yield* TestClock.adjust(20)
    expect(yield* job.await).toMatchObject({ attempts: 2 })
  })

  const openings = {
    "the pool grows": (pool) => pool.resize(2),
    "the running job is cancelled": (_, job) => job.cancel
  }
  for (const [name, open] of Object.entries(openings)) {
    clocked(`admits a waiting submitter when ${name}`, function* () {
      const pool = yield* Pool.make(1, { queue: { capacity: 0 } })
      const job = yield* pool.submit(Effect.never)
      const waiting = yield* start(pool.run(Effect.succeed(1)))
      yield* open(pool, job)
      expect(yield* Fiber.join(waiting)).toBe(1)
    })
  }

  clocked("admits a waiting submitter on resume, and when the rate limit allows", function* () {
    const pool = yield* Pool.make(2, { queue: { capacity: 0 }, rateLimit: { limit: 1, per: 100 } })
    yield* pool.pause
    const [first, second] = [yield* start(pool.run(Effect.succeed(1))), yield* start(pool.run(Effect.succeed(2)))]
    yield* pool.resume
    expect(yield* Fiber.join(first)).toBe(1)
    expect((yield* pool.stats).submitted).toBe(1)
    yield* TestClock.adjust(100)
    expect(yield* Fiber.join(second)).toBe(2)
  })

  clocked("keeps a key's order among submitters that wait for room", function* () {
    const pool = yield* Pool.make(2, { queue: { capacity: 0 } })
    const order = []
    for (const n of range(6))
      yield* start(
        pool.submit(
          Effect.delay(
            Effect.sync(() => order.push(n)),
            10 - n
          ),
          { key: "k" }
        )
      )
    expect(yield* pool.run(Effect.succeed("other key"))).toBe("other key")
    yield* TestClock.adjust(100)
    expect(order).toEqual(range(6))
  })

  clocked("keeps a key's order when the earlier submitter also waits for its group", function* () {
    const pool = yield* Pool.make(2, { queue: { capacity: 0 } })
    const group = yield* pool.group(1)
    const order = []
    yield* group.submit(Effect.sleep(10))
    for (const [n, to] of [group, pool].entries())
      yield* start(
        to.run(
          Effect.sync(() => order.push(n)),
          { key: "k" }
        )
      )
    yield* TestClock.adjust(10)
    yield* flushFibers
    expect(order).toEqual([0, 1])
  })

  clocked("of capacity 0 that drops has only the newcomer to drop", function* () {
    const pool = yield* Pool.make(1, { queue: { capacity: 0, whenFull: "dropOldest" } })
    const running = yield* pool.submit(Effect.never)
    expect(yield* tryTo(pool.run(Effect.void))).toBe("QueueFull")
    expect(yield* polled(running)).toBeUndefined()
  })
})
