import { setFlagsFromString } from "node:v8"
import { runInNewContext } from "node:vm"
import { describe, expect } from "@effect/vitest"
import { Context, Effect, Fiber, Latch, Scope, Stream } from "effect"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import { onTestFinished } from "vitest"
import { aborted } from "../promise/plain.js"
import { Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import {
  collect,
  effects,
  flushFibers,
  live,
  polled,
  range,
  rig,
  runProgram,
  start,
  warmThreads
} from "../support/rig.ts"

setFlagsFromString("--expose-gc")
setFlagsFromString("--allow-natives-syntax")
const gc = runInNewContext("gc")
/** While V8 optimizes a closure on another thread it holds all that the closure does, and on a busy machine for long. */
const finishOptimizing = runInNewContext("() => %FinalizeOptimization()")

const Baggage = Context.Service("Baggage")

/** Runs `use` with a function that watches objects, and gives the labels of those that then survive collection. */
const survivors = Effect.fnUntraced(function* (use) {
  const watched = []
  const watch = (label, object = {}) => (watched.push([label, new WeakRef(object)]), object)
  // In a fiber and a scope of its own, which are garbage once it has ended.
  yield* Effect.flatMap(Effect.forkChild(Effect.asVoid(Effect.scoped(Effect.gen(() => use(watch))))), Fiber.join)
  expect(watched.length).toBeGreaterThan(0)
  let left = watched
  for (let round = 0; round < 5 && left.length > 0; round++) {
    yield* flushFibers
    finishOptimizing()
    gc()
    left = left.filter(([, ref]) => ref.deref() !== undefined)
  }
  return [...new Set(left.map(([label]) => label))]
})

describe.each([effects, warmThreads])("an open pool keeps nothing, on $name", (backend) => {
  const hour = "1 hour"

  live("for a job that has finished, however it was submitted", function* () {
    const { pool } = yield* rig(backend, { size: 1, onSuccess: () => Effect.void })
    const group = yield* pool.group(1)
    const kept = yield* survivors(function* (watch) {
      const calls = {
        run: pool.run(Stamp, 1),
        submit: Effect.flatMap(pool.submit(Stamp, 1), (job) => job.join),
        keyed: pool.map(Stamp, range(50), { key: (n) => n % 5 }),
        limited: pool.run(Stamp, 1, { timeout: hour, deadline: hour }),
        shared: pool.map(Stamp, range(50), { tenant: (n) => n % 5, cost: 2, delay: 1, dedupe: (n) => `${n % 7}` }),
        retried: Effect.flip(pool.run(Stamp, -1, { retry: { times: 1 } })),
        settle: Effect.map(pool.settle(Stamp, [1]), ([{ exit }]) => exit.value),
        mapStream: Stream.runCollect(pool.mapStream(Stamp, range(50))),
        group: Effect.andThen(
          group.submit(Stamp, 1),
          Effect.map(group.awaitAll, ([{ exit }]) => exit.value)
        ),
        map: pool.map(Stamp, range(500))
      }
      for (const [name, call] of Object.entries(calls)) {
        const results = yield* Effect.provideService(call, Baggage, watch(`context of ${name}`))
        for (const result of [results].flat()) watch(`result of ${name}`, result)
      }
    })
    expect(kept).toEqual([])
  })

  live("for a cancelled job, although the queue has not moved", function* () {
    const { occupy, pool } = yield* rig(backend, { size: 1, queue: { capacity: 10 } })
    const group = yield* pool.group(1)
    yield* occupy("running", { key: "k", to: group })
    yield* pool.submit(Double, 1)
    const kept = yield* survivors(function* (watch) {
      const abandon = (label, call) =>
        Effect.flatMap(start(Effect.provideService(call, Baggage, watch(label))), Fiber.interrupt)
      const variants = {
        plain: {},
        urgent: { priority: 1 },
        idle: { priority: -1 },
        keyed: { key: "k" },
        deadline: { deadline: hour },
        tenant: { tenant: "t" },
        delayed: { delay: hour },
        shared: { dedupe: "d" }
      }
      for (const [name, options] of Object.entries(variants)) yield* abandon(name, pool.run(Double, 1, options))
      yield* abandon("in a group", group.run(Double, 1))
      yield* abandon("batch", pool.map(Double, range(100)))
      for (const n of range(9)) yield* pool.submit(Double, n)
      yield* abandon("waiting for room", pool.submit(Double, 1))
    })
    expect(kept).toEqual([])
  })

  live("for a subscriber or a waiter that has gone", function* () {
    const { occupy, pool } = yield* rig(backend, { size: 2 })
    const job = yield* occupy("running")
    const kept = yield* survivors(function* (watch) {
      const waits = { events: Stream.runDrain(pool.events), join: job.join, awaitIdle: pool.awaitIdle }
      for (const [name, wait] of Object.entries(waits)) {
        yield* Fiber.interrupt(yield* Effect.tap(start(Effect.provideService(wait, Baggage, watch(name))), flushFibers))
      }
      const stuck = yield* collect(Stream.tap(pool.outcomes, () => Effect.never))
      for (const n of range(3)) watch("unread outcome", yield* pool.run(Stamp, n))
      yield* Fiber.interrupt(stuck)
      watch("later outcome", yield* pool.run(Stamp, 1))
    })
    expect(kept).toEqual([])
  })
})

describe("an open pool keeps nothing", () => {
  live("of the neighbours, the effect or the context of a job whose handle is kept", function* () {
    const pool = yield* Pool.make(1)
    let handle
    const kept = yield* survivors(function* (watch) {
      yield* pool.pause
      const neighbour = () => pool.submit(Effect.succeed(watch("neighbour")), { key: "k" })
      yield* neighbour()
      const own = Effect.asVoid(Effect.succeed(watch("effect")))
      handle = yield* Effect.provideService(pool.submit(own, { key: "k" }), Baggage, watch("context"))
      yield* neighbour()
      yield* Effect.andThen(pool.resume, pool.awaitIdle)
    })
    expect(kept).toEqual([])
    expect(yield* polled(handle)).toMatchObject({ attempts: 1 })
  })

  live("of the items that a running mapStream has left far behind", function* () {
    const pool = yield* Pool.make(2)
    const scope = yield* Effect.scope
    const kept = yield* survivors(function* (watch) {
      const work = (n) => (n < 1000 ? Effect.succeed(n < 500 ? watch("result") : n) : Effect.never)
      const reading = Stream.runDrain(
        pool.mapStream(
          Stream.iterate(0, (n) => n + 1),
          work
        )
      )
      yield* Effect.forkIn(reading, scope)
      while ((yield* pool.stats).succeeded < 1000) yield* flushFibers
    })
    expect(kept).toEqual([])
  })

  const successors = {
    Effect: (make, round) => Effect.flatMap(make, (pool) => pool.submit(round(pool, Effect.suspend, Effect.as))),
    promises: (make, round) =>
      Effect.promise(async () => {
        const pool = await open(make)
        onTestFinished(() => pool[Symbol.asyncDispose]())
        const as = async (call, value) => (await call, value)
        await pool.submit(round(pool, (f) => f, as))
      })
  }
  for (const [name, begin] of Object.entries(successors)) {
    live(`of the ancestors of a job that was submitted by the one before, through ${name}`, function* () {
      const scope = yield* Effect.scope
      const isLast = yield* Latch.make()
      const kept = yield* survivors(function* (watch) {
        let count = 0
        const round = (pool, lazily, as) =>
          lazily((signal) => {
            if (++count < 200) return as(pool.submit(round(pool, lazily, as)), count < 100 ? watch("result") : 0)
            isLast.openUnsafe()
            return signal === undefined ? Effect.never : aborted(signal)
          })
        yield* Scope.provide(begin(Pool.make(2, { tracing: true }), round), scope)
        yield* isLast.await
      })
      expect(kept).toEqual([])
    })
  }

  live("for a key whose jobs are over", function* () {
    // A string cannot be watched, but one that is kept shows in a snapshot of the heap.
    expect(yield* runProgram("listsItsKeys.js")).toEqual(["key number 1000."])
  })
})
