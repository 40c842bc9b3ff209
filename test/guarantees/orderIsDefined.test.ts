import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { TestClock } from "effect/testing"
import { Double } from "../fixtures/controlled.js"
import { micros, Stamp } from "../fixtures/stamped.js"
import {
  clocked,
  effects,
  everyPool,
  fibers,
  flushFibers,
  inStartOrder,
  live,
  peakOf,
  processes,
  range,
  rig,
  threads,
  warmThreads
} from "../support/rig.ts"

const results = (jobs) => Effect.forEach(jobs, (job) => job.join)

describe.each(everyPool)("order is defined, on $name", (backend) => {
  live("higher priority goes first, then first in, first out, however the priority was set", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    /** Queues a job for each priority behind a running one, and gives the order in which they start. */
    const play = Effect.fnUntraced(function* (label, priorities, changes = []) {
      yield* occupy(label)
      const jobs = yield* Effect.forEach(priorities, (priority, n) => pool.submit(Stamp, n, { priority }))
      for (const [n, priority] of changes) yield* jobs[n].setPriority(priority)
      yield* controller.finish(label)
      return inStartOrder(yield* results(jobs))
    })
    const ranked = (priorities) => range(priorities.length).sort((a, b) => priorities[b] - priorities[a])

    expect(yield* play("urgent", [...Array(300).fill(0), 1])).toEqual([300, ...range(300)])
    expect(yield* play("plain", Array(300).fill(undefined))).toEqual(range(300))
    const mixed = range(300).map((n) => ((n * 7) % 5) - 2.5)
    expect(yield* play("mixed", mixed)).toEqual(ranked(mixed))
    const moved = yield* play("moved", Array(5).fill(0), [
      [3, 1],
      [0, -1],
      [1, 5],
      [1, 0]
    ])
    expect(moved).toEqual([3, 1, 2, 4, 0])
  })

  live("a job that waits for its key starts at its own rank once the key is free", function* () {
    const { occupy, pool, controller } = yield* rig(backend, { size: 1 })
    yield* occupy("holder", { key: "k" })
    const options = [{}, { key: "k" }, {}, { key: "k", priority: 9 }, {}]
    const jobs = yield* Effect.forEach(options, (each, n) => pool.submit(Stamp, n, each))
    yield* controller.finish("holder")
    expect(inStartOrder(yield* results(jobs))).toEqual([0, 1, 3, 2, 4])
  })

  live("a pause holds every queued job, and resuming keeps their order", function* () {
    const { occupy, pool, reaches, controller } = yield* rig(backend, { size: 1 })
    const running = yield* occupy("running")
    const jobs = yield* Effect.forEach(range(300), (n) => pool.submit(Stamp, n))
    yield* pool.pause
    yield* controller.finish("running")
    yield* running.join
    yield* flushFibers
    yield* reaches({ state: "paused", running: 0, queued: 300 })
    jobs.push(yield* pool.submit(Stamp, 300, { priority: 1 }))
    yield* pool.resume
    expect(inStartOrder(yield* results(jobs))).toEqual([300, ...range(300)])
  })

  live(
    "jobs with one key run one at a time in submission order, through resizes and whatever their priority",
    function* () {
      const { occupy, pool, controller } = yield* rig(backend, { size: 2 })
      yield* occupy("other", { key: "other" })
      const jobs = yield* Effect.forEach(range(600), (n) => pool.submit(Stamp, n, { key: n % 3, priority: n % 7 }))
      // A key that is held up holds up no other.
      yield* jobs[30].join
      yield* controller.finish("other")
      for (const [n, size] of [
        [150, 1],
        [300, 2]
      ])
        yield* Effect.andThen(jobs[n].join, pool.resize(size))
      const stamps = yield* results(jobs)
      for (const key of range(3)) {
        const ofKey = stamps.filter(({ n }) => n % 3 === key)
        expect(inStartOrder(ofKey)).toEqual(range(200).map((at) => 3 * at + key))
        expect(peakOf(ofKey)).toBe(1)
      }
    }
  )
})

describe.each([effects, fibers, threads, processes])("order is defined across retries, on $name", (backend) => {
  clocked("a job in back-off keeps its key and frees its worker", function* () {
    const { finish, pool, reaches, controller, submit } = yield* rig(backend, { size: 1 })
    yield* submit("first", { key: "k", retry: { times: 1, backoff: 100 } })
    yield* submit("second", { key: "k", priority: 9 })
    yield* controller.finish("first", "fail")
    expect(yield* pool.run(Double, 1, { key: "other" })).toBe(2)
    yield* reaches({ retrying: 1, queued: 1, running: 0 })
    yield* TestClock.adjust(100)
    yield* controller.finish("first", "succeed", 2)
    yield* finish(["second"])
    expect(controller.starts()).toEqual(["first", "first", "second"])
  })
})

describe.each([effects, warmThreads])("order is defined in a flood of tiny jobs, on $name", (backend) => {
  live("an urgent job, new or raised, is the next to start, and the others keep their order", function* () {
    const { pool } = yield* rig(backend, { size: 1 })
    yield* pool.pause
    const flood = yield* Effect.forEach(range(4000), (n) => pool.submit(Stamp, n))
    yield* pool.resume
    const urgent = []
    for (const round of range(12)) {
      yield* flood[200 * round].await
      const job = round % 2 === 0 ? yield* pool.submit(Stamp, 5000, { priority: 1 }) : flood.pop()
      if (round % 2 === 1) yield* job.setPriority(1)
      const since = micros()
      urgent.push({ since, until: (yield* job.join).from })
    }
    const stamps = yield* results(flood)
    expect(inStartOrder(stamps)).toEqual(range(flood.length))
    // The worker may have claimed one job that it had yet to stamp.
    const overtakers = urgent.map(
      ({ since, until }) => stamps.filter(({ from }) => from > since && from < until).length
    )
    expect(Math.max(...overtakers)).toBeLessThanOrEqual(1)
  })
})
