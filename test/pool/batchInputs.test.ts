import { describe, expect } from "@effect/vitest"
import { Cause, Effect, Exit, Fiber, Queue, Scope, Stream } from "effect"
import { Pool } from "effect-workpool"
import { clocked, collect, defectOf, flushFibers, range } from "../support/rig.ts"

const logged = (logs) => logs.map(({ cause }) => Cause.squash(cause))

describe("the input Stream of mapStream", () => {
  const ends = {
    drain: ({ pool }) => pool.close(),
    interrupt: ({ pool }) => pool.close("interrupt"),
    "the end of the pool's scope": ({ poolScope }) => Scope.close(poolScope, Exit.void),
    "the end of the group's scope": ({ groupScope }) => Scope.close(groupScope, Exit.void)
  }
  for (const [name, end] of Object.entries(ends)) {
    clocked(`is ended by ${name} while it is quiet, after its results`, function* (logs) {
      const [poolScope, groupScope] = [yield* Scope.make(), yield* Scope.make()]
      const pool = yield* Scope.provide(Pool.make(1), poolScope)
      const group = yield* Scope.provide(pool.group(), groupScope)
      let isClosed = false
      const close = Effect.sync(() => (isClosed = true))
      const results = group.mapStream(
        Stream.ensuring(Stream.concat(Stream.make(1), Stream.never), close),
        Effect.succeed
      )
      const reading = yield* collect(Stream.catch(results, ({ _tag }) => Stream.succeed(_tag)))
      yield* flushFibers
      yield* end({ pool, poolScope, groupScope })
      expect([yield* Fiber.join(reading), isClosed, logs]).toEqual([[1, "PoolClosed"], true, []])
    })
  }

  clocked("has been read whole if it was ended just before the close", function* () {
    const pool = yield* Pool.make(1)
    const queue = yield* Queue.unbounded()
    const reading = yield* collect(pool.mapStream(Stream.fromQueue(queue), Effect.succeed))
    yield* Queue.offer(queue, 1)
    yield* flushFibers
    yield* Queue.end(queue)
    yield* pool.close()
    expect(yield* Fiber.join(reading)).toEqual([1])
  })

  clocked("has its finalizer's failure logged when the reader leaves", function* (logs) {
    const pool = yield* Pool.make(1)
    const input = Stream.ensuring(Stream.concat(Stream.make(1), Stream.never), Effect.die("not closed"))
    expect(yield* Stream.runCollect(Stream.take(pool.mapStream(input, Effect.succeed), 1))).toEqual([1])
    expect(logged(logs)).toEqual(["not closed"])
  })

  clocked("has its failure logged if a job's comes first", function* (logs) {
    const pool = yield* Pool.make(1)
    const input = Stream.concat(Stream.make(1), Stream.fail("input"))
    const results = pool.mapStream(input, () => Effect.andThen(flushFibers, Effect.fail("job")))
    expect([yield* Effect.flip(Stream.runDrain(results)), logged(logs)]).toEqual(["job", ["input"]])
  })
})

clocked("an iterator that breaks the protocol, early or late, fails its call alone", function* () {
  const pool = yield* Pool.make(2)
  for (const good of [0, 40]) {
    let given = 0
    const items = { [Symbol.iterator]: () => ({ next: () => (given++ < good ? { value: 1 } : undefined) }) }
    expect(yield* defectOf(pool.map(items, () => Effect.yieldNow))).toBeInstanceOf(TypeError)
  }
  expect(yield* pool.run(Effect.succeed("served"))).toBe("served")
})

clocked("a subscriber that takes one of several failures leaves the others to be logged", function* (logs) {
  const pool = yield* Pool.make(1)
  const first = yield* collect(Stream.take(pool.outcomes, 1))
  yield* pool.pause
  for (const n of range(3)) yield* pool.submit(Effect.fail(n))
  yield* pool.resume
  expect((yield* Fiber.join(first)).map(({ exit }) => Cause.squash(exit.cause))).toEqual([0])
  yield* pool.close()
  expect(logged(logs)).toEqual([1, 2])
})
