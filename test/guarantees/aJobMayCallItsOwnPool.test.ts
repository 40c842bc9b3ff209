import { describe, expect } from "@effect/vitest"
import { Clock, Deferred, Effect, Fiber, Latch, Schema, Stream } from "effect"
import { TestClock } from "effect/testing"
import { Job, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { clocked, defectOf, endOf, errorOf, flushFibers, range, start } from "../support/rig.ts"

const Call = Task.make("Call", { payload: Schema.Number, success: Schema.Unknown, error: Schema.Unknown })
const Calls = TaskGroup.make("Calls", [Call])

/** A task pool that takes effects, which its handler looks up by number. */
const taskPool = (size, options) => {
  const effects = []
  const numbered = (effect) => effects.push(effect) - 1
  const takingEffects = (pool) => {
    const many = (member) => (items, f, given) =>
      pool[member](
        Call,
        items.map((item) => numbered(f(item))),
        given
      )
    return {
      ...pool,
      run: (effect, given) => pool.run(Call, numbered(effect), given),
      submit: (effect, given) => pool.submit(Call, numbered(effect), given),
      map: many("map"),
      settle: many("settle"),
      mapStream: many("mapStream"),
      group: (limit, given) => Effect.map(pool.group(limit, given), takingEffects)
    }
  }
  const handlers = Calls.toLayer({ Call: (n) => effects[n] })
  return Effect.map(TaskPool.make(Calls, { handlers, size, ...options }), takingEffects)
}

const one = Effect.succeed(1)
const workerId = Effect.map(Job.current, (job) => job.workerId)

describe.each([
  { name: "Pool", make: Pool.make },
  { name: "fibers", make: taskPool }
])("a job may call its own pool, on $name", ({ make }) => {
  const waits = {
    run: (pool) => pool.run(one),
    map: (pool) => Effect.map(pool.map([1], Effect.succeed), ([n]) => n),
    settle: (pool) => Effect.flatMap(pool.settle([1], Effect.succeed), ([{ exit }]) => exit),
    mapStream: (pool) => Effect.map(Stream.runCollect(pool.mapStream([1], Effect.succeed)), ([n]) => n),
    join: (pool) => Effect.flatMap(pool.submit(one), (job) => job.join),
    await: (pool) => Effect.flatMap(pool.submit(one), (job) => Effect.flatMap(job.await, ({ exit }) => exit)),
    awaitAll: Effect.fnUntraced(function* (pool) {
      const group = yield* pool.group()
      yield* group.submit(one)
      return yield* (yield* group.awaitAll)[0].exit
    }, Effect.scoped),
    "a child fiber": (pool) => Effect.flatMap(Effect.forkChild(pool.run(one)), Fiber.join)
  }
  for (const [name, wait] of Object.entries(waits)) {
    clocked(`the only worker is lent through ${name}`, function* () {
      const pool = yield* make(1)
      expect(yield* pool.run(wait(pool))).toBe(1)
      expect(yield* pool.stats).toMatchObject({ succeeded: 2, running: 0, queued: 0 })
    })
  }

  for (const whenFull of ["wait", "reject", "dropOldest"]) {
    clocked(`one worker and no queue ("${whenFull}") walk a tree five levels deep, a leaf at a time`, function* () {
      const pool = yield* make(1, { queue: { capacity: 0, whenFull } })
      let busy = 0
      const leaf = Effect.gen(function* () {
        expect([++busy, (yield* pool.stats).running]).toEqual([1, 1])
        yield* Effect.yieldNow
        return busy--
      })
      const walk = (depth) =>
        depth === 0
          ? leaf
          : Effect.suspend(() =>
              Effect.map(
                pool.map(range(3), () => walk(depth - 1)),
                ([a, b, c]) => a + b + c
              )
            )
      expect(yield* pool.run(walk(5))).toBe(3 ** 5)
    })
  }

  clocked("a chain of 2,000 nested calls does not overflow the stack", function* () {
    const pool = yield* make(1)
    const descend = (depth) => (depth === 0 ? one : Effect.suspend(() => pool.run(descend(depth - 1))))
    expect(yield* descend(2000)).toBe(1)
  })

  clocked("the worker is lent only to an awaited job, not to the rest of the queue", function* () {
    const pool = yield* make(1)
    const order = []
    const note = (label) => Effect.sync(() => order.push(label))
    yield* pool.submit(
      Effect.all([Effect.sleep(10), pool.submit(note("unawaited")), pool.run(note("child")), note("parent")])
    )
    yield* pool.submit(note("urgent"), { priority: 9 })
    yield* TestClock.adjust(10)
    yield* pool.awaitIdle
    expect(order).toEqual(["child", "parent", "urgent", "unawaited"])
  })

  clocked("the borrower passes a pause, routing, a group's limit and its ancestors' keys", function* () {
    const pool = yield* make(2, { routing: (key) => (key === "far" ? 1 : 0) })
    const group = yield* pool.group(1)
    const grandchild = group.run(workerId, { key: "near" })
    const child = group.run(Effect.all([workerId, grandchild]), { key: "far" })
    expect(yield* group.run(Effect.andThen(pool.pause, child), { key: "near" })).toEqual([0, 0])
  })

  clocked("the borrower does not pass the rate limit", function* () {
    const pool = yield* make(1, { rateLimit: { limit: 1, per: 100 } })
    const job = yield* pool.submit(pool.map([1, 2], () => Clock.currentTimeMillis))
    yield* TestClock.adjust(200)
    expect(yield* job.join).toEqual([100, 200])
  })

  clocked("the borrower waits for a key that a stranger holds", function* () {
    const pool = yield* make(2)
    yield* pool.submit(Effect.sleep(100), { key: "k" })
    const job = yield* pool.submit(pool.run(Clock.currentTimeMillis, { key: "k" }))
    yield* TestClock.adjust(100)
    expect(yield* job.join).toBe(100)
  })

  clocked("a key held by a queued stranger does not hang the only worker", function* () {
    const pool = yield* make(1)
    const go = yield* Latch.make()
    const order = []
    const note = (label) => Effect.sync(() => order.push(label))
    const parent = yield* pool.submit(Effect.andThen(go.await, pool.run(note("child"), { key: "k" })))
    yield* pool.submit(note("stranger"), { key: "k" })
    yield* go.open
    yield* parent.join
    expect(order).toEqual(["stranger", "child"])
  })

  clocked("a borrower can retry, and cancelling the lender stops it and frees one worker", function* () {
    const pool = yield* make(1)
    const child = Effect.flatMap(Job.current, ({ attempt }) => (attempt === 1 ? Effect.fail("again") : Effect.never))
    const parent = yield* pool.submit(pool.run(child, { retry: { times: 1, backoff: 10 } }))
    yield* TestClock.adjust(10)
    expect((yield* pool.stats).workers[0].job).toBeDefined()
    yield* parent.cancel
    expect(yield* pool.stats).toMatchObject({ running: 0, queued: 0, retrying: 0, cancelled: 2 })
    yield* Effect.forEach([Effect.never, Effect.never], (effect) => pool.submit(effect))
    yield* flushFibers
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 1 })
  })

  clocked("a borrower keeps the worker after its lender has given up and ended", function* () {
    const pool = yield* make(1)
    const timedWait = Effect.flatMap(pool.submit(Effect.sleep(100)), (job) => Effect.timeoutOption(job.join, 10))
    yield* pool.submit(Effect.asVoid(timedWait))
    const next = yield* pool.submit(Clock.currentTimeMillis)
    yield* TestClock.adjust(100)
    expect(yield* next.join).toBe(100)
  })

  clocked("recursive work finishes during a drain", function* () {
    const pool = yield* make(1)
    const job = yield* pool.submit(
      Effect.delay(
        pool.map([1, 2], (n) => pool.run(Effect.succeed(n))),
        10
      )
    )
    const closing = yield* start(pool.close())
    yield* TestClock.adjust(10)
    yield* Fiber.join(closing)
    expect(yield* job.join).toEqual([1, 2])
  })

  clocked("waiting for the pool's own awaitIdle or close is a defect that says so", function* () {
    const pool = yield* make(2)
    expect((yield* defectOf(pool.run(pool.awaitIdle))).message).toMatch(/awaitIdle/)
    expect((yield* defectOf(pool.run(pool.close()))).message).toMatch(/close/)
    expect(yield* pool.run(one)).toBe(1)
  })

  clocked("so is a job that joins itself", function* () {
    const pool = yield* make(2)
    const self = yield* Deferred.make()
    const job = yield* pool.submit(Effect.flatMap(Deferred.await(self), (own) => own.join))
    yield* Deferred.succeed(self, job)
    expect((yield* defectOf(job.join)).message).toMatch(/deadlock/i)
  })

  clocked("so is a cycle of keys, and the other job in it finishes", function* () {
    const pool = yield* make(2)
    const cross = (held, wanted) => pool.submit(Effect.delay(pool.run(one, { key: wanted }), 10), { key: held })
    const jobs = [yield* cross("a", "b"), yield* cross("b", "a")]
    yield* TestClock.adjust(10)
    const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
    expect(outcomes.map(endOf).toSorted()).toEqual(["Defect", "Success"])
    expect(errorOf(outcomes.find((each) => endOf(each) === "Defect")).message).toMatch(/cycle of keys/)
  })

  clocked("a job may wait for another pool to be idle, and borrows nothing from it", function* () {
    const [pool, other] = [yield* make(1), yield* make(1)]
    yield* other.submit(Effect.sleep(100))
    const job = yield* pool.submit(Effect.tap(other.run(Clock.currentTimeMillis), other.awaitIdle))
    yield* TestClock.adjust(100)
    expect(yield* job.join).toBe(100)
  })
})
