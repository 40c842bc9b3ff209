import { describe, expect } from "@effect/vitest"
import { Deferred, Effect, Fiber, FiberSet, Stream, Supervisor } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { clocked, defectOf, flushFibers, live, range, runProgram } from "../support/rig.ts"

const note = (log, line) => Effect.sync(() => void log.push(line))
const joined = (effect) => Effect.flatMap(Effect.forkChild(effect), Fiber.join)

describe("a fork that nobody joins borrows nothing", () => {
  const forks = {
    forkChild: (call) => Effect.forkChild(call),
    forkDetach: (call) => Effect.forkDetach(call),
    forkScoped: (call) => Effect.forkScoped(call),
    "a fork that starts at once": (call) => Effect.forkScoped(call, { startImmediately: true }),
    "a FiberSet": (call) => Effect.flatMap(FiberSet.make(), (set) => FiberSet.run(set, call)),
    "a fork's joined fork": (call) => Effect.forkScoped(joined(call))
  }
  const calls = {
    run: (pool, job) => pool.run(job),
    map: (pool, job) => pool.map([job], (each) => each),
    mapStream: (pool, job) => Stream.runDrain(pool.mapStream([job], (each) => each)),
    join: (pool, job) => Effect.flatMap(pool.submit(job), ({ join }) => join),
    "another pool": (pool, job) => Effect.flatMap(Pool.make(1), (other) => other.run(pool.run(job)))
  }
  for (const [how, fork] of Object.entries(forks)) {
    for (const [name, call] of Object.entries(calls)) {
      live(`${how}, through ${name}`, function* () {
        const pool = yield* Pool.make(1)
        const log = []
        const forked = fork(call(pool, note(log, "inner")))
        const stats = yield* pool.run(
          Effect.andThen(Effect.andThen(forked, flushFibers), Effect.tap(pool.stats, note(log, "outer")))
        )
        expect([log[0], stats.queued, stats.succeeded]).toEqual(["outer", 1, 0])
      })
    }
  }

  live("nor does it pass the job's key, or die of a deadlock, where a worker is free", function* () {
    const pool = yield* Pool.make(4)
    const log = []
    const inner = (key) => pool.run(Effect.andThen(pool.run(note(log, "inner"), { key: "a" }), Effect.void), { key })
    const outer = Effect.tap(Effect.forkScoped(inner("b")), Effect.andThen(flushFibers, note(log, "outer")))
    yield* Fiber.join(yield* pool.run(outer, { key: "a" }))
    expect(log).toEqual(["outer", "inner"])
  })

  live("while its job waits for another job, or for another fork", function* () {
    const pool = yield* Pool.make(1)
    const log = []
    const outer = Effect.gen(function* () {
      const fork = yield* Effect.forkScoped(pool.run(note(log, "unjoined"), { priority: 1 }))
      yield* flushFibers
      yield* pool.run(note(log, "own"))
      yield* joined(pool.run(note(log, "joined")))
      yield* note(log, "outer")
      return fork
    })
    yield* Fiber.join(yield* pool.run(outer))
    expect(log).toEqual(["own", "joined", "outer", "unjoined"])
  })

  clocked("once its job has given up joining it", function* () {
    const pool = yield* Pool.make(1)
    const log = []
    const outer = Effect.gen(function* () {
      const fork = yield* Effect.forkScoped(pool.map([1, 2], (n) => Effect.delay(note(log, n), 20)))
      yield* Effect.timeoutOption(Fiber.join(fork), 10)
      yield* Effect.delay(note(log, "outer"), 100)
    })
    yield* pool.submit(outer)
    yield* flushFibers
    yield* TestClock.adjust(200)
    expect(log).toEqual([1, "outer", 2])
  })

  live("a stream's jobs do not run while its reader is busy with a result", function* () {
    const pool = yield* Pool.make(1)
    const log = []
    const results = pool.mapStream([1, 2], (n) => Effect.as(note(log, `job ${n}`), n))
    yield* pool.run(Stream.runForEach(results, (n) => Effect.andThen(flushFibers, note(log, `read ${n}`))))
    expect(log).toEqual(["job 1", "read 1", "job 2", "read 2"])
  })
})

describe("a job that waits for its fork lends its slot and its key", () => {
  const last = (effect) => Effect.map(effect, (results) => results.at(-1))
  const waits = {
    "a join that comes later": (call) => Effect.flatMap(Effect.tap(Effect.forkDetach(call), flushFibers), Fiber.join),
    joinAll: (call) =>
      last(
        Effect.flatMap(
          Effect.forEach([call, call], (each) => Effect.forkScoped(each)),
          Fiber.joinAll
        )
      ),
    "a bounded forEach": (call) =>
      last(Effect.forEach(range(5), () => Effect.andThen(flushFibers, call), { concurrency: 2 })),
    timeout: (call) => Effect.timeout(call, "1 minute"),
    race: (call) => Effect.race(Effect.never, call),
    "a fork of a fork": (call) => joined(joined(call)),
    "Stream.mapEffect": (call) =>
      last(Stream.runCollect(Stream.mapEffect(Stream.range(1, 5), () => call, { concurrency: 3 }))),
    "Stream.merge": (call) => last(Stream.runCollect(Stream.merge(Stream.fromEffect(call), Stream.fromEffect(call)))),
    cached: (call) => Effect.flatten(Effect.cached(call)),
    "another pool's job": (call) => Effect.flatMap(Pool.make(1), (other) => joined(other.run(joined(call)))),
    "a Deferred": (call) =>
      Effect.flatMap(Deferred.make(), (done) =>
        Effect.andThen(Effect.forkScoped(Deferred.into(call, done)), Deferred.await(done))
      ),
    "a promise": (call) => Effect.contextWith((context) => Effect.promise(() => Effect.runPromiseWith(context)(call)))
  }
  for (const [name, wait] of Object.entries(waits)) {
    live(name, function* () {
      const pool = yield* Pool.make(1)
      expect(yield* pool.run(wait(pool.run(Effect.succeed(7), { key: "a" })), { key: "a" })).toBe(7)
    })
  }

  live("one mapStream that reads another", function* () {
    const pool = yield* Pool.make(1)
    const doubled = (input) => pool.mapStream(input, (n) => Effect.succeed(2 * n))
    expect(yield* pool.run(Stream.runCollect(doubled(doubled([1, 2, 3]))))).toEqual([4, 8, 12])
  })

  live("a job that joins itself through a fork is told of the deadlock", function* () {
    const pool = yield* Pool.make(1)
    const self = yield* Deferred.make()
    const job = yield* pool.submit(Effect.flatMap(Deferred.await(self), ({ join }) => joined(join)))
    yield* Deferred.succeed(self, job)
    expect((yield* defectOf(job.join)).message).toMatch(/^Deadlock/)
  })

  live("the program's own Supervisor still sees a job's fibers", function* () {
    const pool = yield* Pool.make(1)
    const seen = new Set()
    const supervisor = { onStart: (fiber) => seen.add(fiber.id), onEnd() {}, onBlock() {}, onUnblock() {} }
    const call = pool.run(joined(pool.run(Effect.fiberId)))
    expect(seen).toContain(yield* Effect.provideService(call, Supervisor.Supervisor, supervisor))
  })

  live("a job that adds a Supervisor of its own still lends to a joined fork, and to no other", function* () {
    const pool = yield* Pool.make(1)
    const log = []
    const quiet = { onStart() {}, onEnd() {}, onBlock() {}, onUnblock() {} }
    const unjoined = Effect.forkChild(pool.run(note(log, "unjoined")))
    const middle = Effect.all([joined(pool.run(note(log, "joined"))), unjoined, flushFibers, note(log, "middle")])
    yield* pool.run(Effect.withSupervisor(pool.run(middle), quiet))
    expect(log.slice(0, 2)).toEqual(["joined", "middle"])
  })

  live("on an Effect that has no Supervisor, every fork borrows", function* () {
    expect(yield* runProgram("withoutSupervisor.js")).toEqual({ joined: "inner", succeeded: 3 })
  })
})
