import { describe, expect } from "@effect/vitest"
import { Context, Effect, Latch, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Pool, WorkerStartFailed } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { clocked, endOf, endsOf, flushFibers, live, poolAndThreads, range, rig } from "../support/rig.ts"

const Connection = Context.Service("Connection")
const connection = Connection.use(Effect.succeed)
const holding = (millis) => Effect.delay(connection, millis)

/** A Layer of numbered connections, and the set of those that are open. */
const connections = (before = () => Effect.void) => {
  const open = new Set()
  let made = 0
  const connect = Effect.suspend(() => {
    const n = made++
    return Effect.andThen(
      before(n),
      Effect.acquireRelease(
        Effect.sync(() => (open.add(n), n)),
        () => Effect.sync(() => open.delete(n))
      )
    )
  })
  return { open, perWorker: Layer.effect(Connection, connect) }
}

describe("perWorker", () => {
  clocked("is built on first need, once for each worker, and released on close", function* () {
    const { open, perWorker } = connections()
    const pool = yield* Pool.make(3, { perWorker })
    expect(open.size).toBe(0)
    expect([yield* pool.run(connection), yield* pool.run(connection), open.size]).toEqual([0, 0, 1])
    const jobs = yield* Effect.forEach(range(6), () => pool.submit(holding(10)))
    yield* TestClock.adjust(20)
    expect((yield* Effect.forEach(jobs, (job) => job.join)).toSorted()).toEqual([0, 0, 1, 1, 2, 2])
    yield* pool.close()
    expect(open.size).toBe(0)
  })

  clocked("is built afresh although the application has the same Layer, and wins over it", function* () {
    const { perWorker } = connections()
    const seen = yield* Effect.gen(function* () {
      const pool = yield* Pool.make(1, { perWorker })
      return [yield* connection, yield* pool.run(connection)]
    }).pipe(Effect.provide(perWorker))
    expect(seen).toEqual([0, 1])
  })

  clocked("is released on a shrink, but only once its job has ended", function* () {
    const { open, perWorker } = connections()
    const pool = yield* Pool.make(3, { perWorker, minSize: 3 })
    yield* Effect.forEach(range(3), () => pool.submit(holding(10)))
    yield* flushFibers
    yield* pool.resize(1)
    yield* TestClock.adjust(9)
    expect(open.size).toBe(3)
    yield* TestClock.adjust(1)
    yield* flushFibers
    expect([...open]).toEqual([0])
  })

  clocked("is released after idleTimeout down to minSize, and built again on need", function* () {
    const { open, perWorker } = connections()
    const pool = yield* Pool.make(3, { perWorker, minSize: 1, idleTimeout: 100 })
    expect(open.size).toBe(1)
    const burst = Effect.andThen(
      Effect.forEach(range(3), () => pool.submit(holding(500))),
      TestClock.adjust(500)
    )
    yield* burst
    yield* TestClock.adjust(99)
    expect(open.size).toBe(3)
    yield* TestClock.adjust(1)
    yield* flushFibers
    expect([open.size, (yield* pool.stats).workers.length]).toEqual([1, 1])
    yield* TestClock.adjust("1 hour")
    expect(open.size).toBe(1)
    yield* burst
    expect(open.size).toBe(3)
  })

  clocked("keeps one busy worker under a trickle of jobs, and lets the others go", function* () {
    const { open, perWorker } = connections()
    const pool = yield* Pool.make(3, { perWorker, idleTimeout: 100 })
    yield* Effect.forEach(range(3), () => pool.submit(holding(10)))
    const used = new Set()
    for (const _ of range(20)) used.add(yield* Effect.andThen(TestClock.adjust(20), pool.run(connection)))
    expect([used.size, open]).toEqual([1, used])
  })

  clocked("that fails gives its job WorkerStartFailed, and is tried again for the next", function* () {
    const { perWorker } = connections((n) => (n === 0 || n === 1 ? Effect.fail("refused") : Effect.void))
    const pool = yield* Pool.make(1, { perWorker })
    const error = yield* Effect.flip(pool.run(connection))
    expect([error instanceof WorkerStartFailed, error.cause]).toEqual([true, "refused"])
    expect(yield* pool.run(connection, { retry: { times: 1 } })).toBe(2)
  })

  clocked("that always fails answers every job", function* () {
    const { perWorker } = connections(() => Effect.fail("refused"))
    const pool = yield* Pool.make(2, { perWorker, retry: { times: 2 } })
    expect((yield* pool.settle(range(50), () => connection)).map(endOf)).toEqual(Array(50).fill("WorkerStartFailed"))
  })

  clocked("that fails for one of minSize workers fails make, and releases the others", function* () {
    const { open, perWorker } = connections((n) => (n === 1 ? Effect.fail("refused") : Effect.void))
    expect(endOf(yield* Effect.exit(Pool.make(3, { perWorker, minSize: 3 })))).toBe("WorkerStartFailed")
    expect(open.size).toBe(0)
  })

  clocked("that is slow uses none of the job's timeout, and one that hangs does not hold up close", function* () {
    const { perWorker } = connections((n) => (n === 0 ? Effect.sleep(100) : Effect.never))
    const pool = yield* Pool.make(2, { perWorker, timeout: 20 })
    const jobs = yield* Effect.forEach(range(2), () => pool.submit(holding(10)))
    yield* TestClock.adjust(120)
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
    yield* pool.close()
  })

  clocked("whose release fails is logged, and close still ends", function* (logs) {
    const pool = yield* Pool.make(1, {
      minSize: 1,
      perWorker: Layer.effectDiscard(Effect.addFinalizer(() => Effect.die("stuck")))
    })
    yield* pool.close()
    expect(logs.map(({ level }) => level)).toEqual(["Error"])
  })
})

describe("whenReady", () => {
  clocked("sees its worker's services, and other workers carry on while it waits", function* () {
    const { perWorker } = connections()
    const whenReady = Connection.use((n) => (n === 0 ? Effect.never : Effect.void))
    const pool = yield* Pool.make(2, { perWorker, whenReady })
    expect(yield* pool.map(range(3), () => connection)).toEqual([1, 1, 1])
  })
})

describe.each(poolAndThreads)("workers, on $name", (backend) => {
  live("whenReady runs before each job, holds it back, and fails only the job that it was run for", function* () {
    const ready = yield* Latch.make()
    let calls = 0
    const whenReady = Effect.suspend(() => (++calls === 2 ? Effect.fail("not now") : ready.await))
    const { pool, reaches } = yield* rig(backend, { size: 1, whenReady })
    const jobs = yield* Effect.forEach(range(3), (n) => pool.submit(Double, n))
    yield* flushFibers
    yield* reaches({ queued: 3, running: 0 })
    yield* ready.open
    expect(yield* endsOf(jobs)).toEqual(["Success", "WorkerStartFailed", "Success"])
    expect(calls).toBe(3)
  })

  clocked("an idle one retires, a busy one does not, and a later job gets a new one", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 1, minSize: 0, idleTimeout: 100 })
    const job = yield* occupy("long")
    yield* TestClock.adjust(1000)
    yield* controller.finish("long")
    yield* job.join
    yield* TestClock.adjust(99)
    expect((yield* pool.stats).workers).toHaveLength(1)
    yield* TestClock.adjust(1)
    yield* reaches({ workers: [] })
    expect(yield* pool.run(Double, 1)).toBe(2)
  })
})
