import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Stream } from "effect"
import { threads } from "../support/backends.ts"
import { endsOf, errorOf, eventually, flushFibers, live, range, start } from "../support/rig.ts"
import { MB, payloadPool, WARM_UP_JOBS } from "./payloadPool.ts"
import { blockUntil, isReplyTo, request, RoundTrip, RoundTripStream, Tick } from "./fixtures/payloads.js"

/** More jobs than the shared queue has room for. */
const MANY = 4200

const open = (options) => Effect.tap(payloadPool(threads, options), ({ warmUp }) => warmUp)
const byKey = (key, size) => key % size
/** Leaves this many starts after the warm-up, and no test lasts until there are more. */
const startsLeft = (count) => ({ limit: WARM_UP_JOBS + count, per: "1 hour" })

describe("with the main thread blocked, a thread goes on to", () => {
  live("jobs with keys, a deadline or a megabyte each way, and streams", function* () {
    const { goOnAlone, hold, pool, submit } = yield* open({ size: 1 })
    const kinds = [(id) => ({ key: id }), () => ({ deadline: "1 hour" }), () => ({ size: MB, replySize: MB })]
    for (const [at, optionsOf] of kinds.entries()) {
      const [held, ...next] = range(3).map((n) => 10 * at + n)
      yield* hold(held, optionsOf(held))
      const jobs = yield* Effect.forEach(next, (id) => submit(id, optionsOf(id)))
      expect(goOnAlone(held)).toEqual(next)
      expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
    }

    yield* hold(100)
    const reader = yield* start(Stream.runCollect(pool.runStream(RoundTripStream, request(101))))
    yield* eventually(() => expect(Effect.runSync(pool.stats).queued).toBe(1))
    expect(goOnAlone(100)).toEqual([101])
    expect((yield* Fiber.join(reader)).map((reply) => isReplyTo(request(101), reply))).toEqual([true, true])
  })

  live("jobs that are traced", function* () {
    const { goOnAlone, hold, submit } = yield* open({ size: 1, tracing: true })
    yield* hold(1)
    const jobs = yield* Effect.forEach([2, 3], (id) => Effect.withSpan(submit(id), "submitter"))
    expect(goOnAlone(1)).toEqual([2, 3])
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
  })
})

describe("jobs that are fed ahead", () => {
  live("do not overtake one whose key has just become free", function* () {
    const { goOnAlone, hold, ids, pool, submit } = yield* open({ size: 1 })
    yield* hold(1, { key: "a" })
    yield* submit(2, { key: "a" })
    yield* submit(3)
    yield* submit(4, { key: "b" })
    goOnAlone(1)
    yield* pool.awaitIdle
    expect(ids("started")).toEqual([1, 2, 3, 4])

    // The key is freed by a cancel, when the later job could be in the shared queue already.
    yield* hold(5)
    const doomed = yield* submit(6, { key: "a" })
    yield* submit(7, { key: "a" })
    yield* submit(8)
    yield* doomed.cancel
    expect(goOnAlone(5)).toEqual([7, 8])
  })

  live("never start after their deadline, though the main thread is blocked", function* () {
    const { goOnAlone, hold, ids, submit } = yield* open({ size: 1 })
    yield* hold(1)
    const late = yield* submit(2, { deadline: 50 })
    const passed = performance.now() + 51
    yield* submit(3, { deadline: "1 hour" })
    blockUntil(() => performance.now() > passed)
    expect(goOnAlone(1)).toEqual([3])
    const outcome = yield* late.await
    expect(errorOf(outcome)).toMatchObject({ _tag: "JobTimeout", option: "deadline", phase: "queued" })
    expect([outcome.attempts, ids("started")]).toEqual([0, [1, 3]])
  })

  live("keep to their group's size, and give their place in it back when cancelled or outranked", function* () {
    const { end, goOnAlone, hold, ids, pool, submit } = yield* open({ size: 2 })
    const to = yield* pool.group(1)
    yield* Effect.forEach([1, 2], (id) => hold(id))
    for (const id of [3, 4]) yield* submit(id, { to, action: "wait" })
    expect(goOnAlone(1, 2)).toEqual([3])
    yield* flushFibers
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 1 })
    for (const id of [3, 4]) end(id)
    yield* pool.awaitIdle

    yield* Effect.forEach([10, 11], (id) => hold(id))
    const doomed = yield* submit(12, { to })
    yield* submit(13, { to })
    yield* doomed.cancel
    expect(goOnAlone(11)).toEqual([13])
    yield* to.awaitAll

    yield* hold(20)
    yield* submit(21, { to })
    yield* submit(22, { priority: 1 })
    expect(goOnAlone(20)).toEqual([22, 21])
    yield* to.awaitAll

    yield* hold(30)
    yield* submit(31, { to })
    yield* submit(32, { to, priority: 1 })
    expect(goOnAlone(30)).toEqual([32])
    yield* to.awaitAll
    expect(ids("started").slice(-2)).toEqual([32, 31])
  })

  live("keep to the rate limit, and give their share of it back when cancelled or outranked", function* () {
    const { goOnAlone, hold, ids, pool, submit } = yield* open({ size: 1, rateLimit: startsLeft(3) })
    yield* hold(1)
    const [doomed] = yield* Effect.forEach([2, 3, 4, 5], (id) => submit(id))
    yield* doomed.cancel
    yield* submit(6, { priority: 1 })
    expect(goOnAlone(1)).toEqual([6, 3])
    yield* eventually(() => expect(Effect.runSync(pool.stats)).toMatchObject({ running: 0, queued: 2 }))
    expect(ids("started")).toEqual([1, 6, 3])
  })

  live("give their share of the rate limit back for a pause", function* () {
    const { goOnAlone, hold, pool, submit } = yield* open({ size: 1, rateLimit: startsLeft(2) })
    yield* hold(1)
    for (const id of [2, 3]) yield* submit(id)
    yield* Effect.andThen(pool.pause, pool.resume)
    expect(goOnAlone(1)).toEqual([2])
  })

  live("go only to the worker that they are routed to, and hold up no other while it is stuck", function* () {
    const { end, goOnAlone, hold, notes, pool, submit, warmUp } = yield* open({ size: 2, routing: byKey })
    for (const id of [0, 1]) yield* hold(id, { key: id })
    for (const id of [2, 3, 4, 5]) yield* submit(id, { key: id })
    expect(goOnAlone(1)).toEqual([3, 5])

    const othersRun = Effect.all([pool.run(Tick, 0), pool.run(Tick, 0, { key: 1 }), warmUp])
    // The shared queue comes round to the stuck jobs, then they fill its bytes, and then they outnumber its places.
    yield* pool.map(Tick, range(MANY))
    for (const n of range(10)) yield* submit(10 + 2 * n, { key: 10 + 2 * n, size: MB })
    yield* othersRun
    for (const n of range(MANY)) yield* pool.submit(Tick, n, { key: 100 + 2 * n })
    yield* othersRun
    expect(yield* pool.stats).toMatchObject({ running: 1, queued: 12 + MANY })

    end(0)
    yield* pool.awaitIdle
    const startsOn = (id) => notes().flatMap((note) => (note.event === "started" && note.worker === id ? note.id : []))
    expect(startsOn(0)).toEqual([0, 2, 4, ...range(10).map((n) => 10 + 2 * n)])
    expect(startsOn(1)).toEqual([1, 3, 5])
  })

  live("are dropped, oldest first, from a full queue", function* () {
    const { goOnAlone, hold, submit } = yield* open({ size: 1, queue: { capacity: 2, whenFull: "dropOldest" } })
    yield* hold(1)
    const jobs = yield* Effect.forEach([2, 3, 4, 5], (id) => submit(id))
    expect(goOnAlone(1)).toEqual([4, 5])
    expect(yield* endsOf(jobs)).toEqual(["QueueFull", "QueueFull", "Success", "Success"])
  })

  live("are spread over workers with several slots, and take no more than those", function* () {
    const { end, goOnAlone, ids, notes, pool, submit } = yield* open({ size: 2, concurrency: 3 })
    const workersOf = (some) =>
      some.map((id) => notes().find((note) => note.event === "started" && note.id === id).worker)
    const running = (count) =>
      eventually(() => {
        expect(ids("started").length - ids("ended").length).toBe(count)
        expect(Effect.runSync(pool.stats).running).toBe(count)
      })

    const few = [20, 21, 22, 23]
    const batch = yield* start(
      pool.map(
        RoundTrip,
        few.map((id) => request(id, "wait"))
      )
    )
    yield* running(4)
    expect(workersOf(few).toSorted()).toEqual([0, 0, 1, 1])
    for (const id of few) end(id)
    yield* Fiber.join(batch)

    yield* pool.pause
    for (const id of range(12)) yield* submit(id, { action: "wait" })
    yield* pool.resume
    yield* running(6)
    expect(workersOf(range(6)).toSorted()).toEqual([0, 0, 0, 1, 1, 1])
    for (const id of range(3)) {
      expect(goOnAlone(id)).toEqual([6 + id])
      expect(workersOf([6 + id])).toEqual(workersOf([id]))
    }
    for (const id of range(12)) end(id)
    yield* pool.awaitIdle
  })
})
