import { expect } from "@effect/vitest"
import { Cause, Effect, Exit, Latch, Layer, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { Boom } from "../fixtures/controlled.js"
import { endOf, errorOf, range } from "../support/rig.ts"
import { describeAtOnce, found, pollUntil, sharedRedis, test } from "./cluster.ts"
import * as Released from "./format/release-0.1.0.min.js"

const schemas = {
  payload: Schema.Struct({ action: Schema.String, n: Schema.Number }),
  success: Schema.Number,
  error: Boom
}

const actions = {
  echo: Effect.succeed,
  fail: (n) => Effect.fail(new Boom({ label: String(n) })),
  die: (n) => Effect.die(new TypeError("x".repeat(n))),
  wait: () => Effect.never
}

/** The same group, submitters and consumers in each release. */
const releases = {
  "0.1.0": (cluster, given = schemas) => {
    const { BullPool, BullWorker, TaskPool } = Released
    const Do = Released.Task.make("Do", given)
    const group = Released.TaskGroup.make("Both: {1}", [Do])
    return {
      Do,
      submitter: (options) => BullPool.make(group, { ...cluster.queueOptions, ...options }),
      consumer: (handler, size = 1) =>
        BullWorker.layer(group, { ...cluster.queueOptions, gracePeriod: 0 }).pipe(
          Layer.provide(TaskPool.layer(group, { handlers: group.toLayer({ Do: handler }), size })),
          Layer.build
        )
    }
  },
  "this release": (cluster, given = schemas) => {
    const Do = Task.make("Do", given)
    const group = TaskGroup.make("Both: {1}", [Do])
    return {
      Do,
      submitter: (options) => cluster.submitter(options, group),
      consumer: (handler, size = 1) => cluster.consumer({ group, handlers: group.toLayer({ Do: handler }), size })
    }
  }
}

const perform = ({ action, n }) => actions[action](n)

describeAtOnce("beside an earlier release", () => {
  const newCluster = sharedRedis()
  const [earlier, later] = Object.keys(releases)

  test("a consumer of 0.1.0 obeys a delay, behind a key too, and a pause with an end", function* () {
    const cluster = newCluster()
    const current = releases[later](cluster)
    const starts = []
    yield* releases[earlier](cluster).consumer(({ n }) => Effect.sync(() => (starts.push([n, Date.now()]), n)))
    const pool = yield* current.submitter()
    const began = Date.now()
    const delays = [200, 0, 900, 10]
    const payloads = delays.map((n) => ({ action: "echo", n }))
    yield* pool.map(current.Do, payloads, { key: "k", delay: ({ n }) => n })
    expect(starts.map(([n, at]) => [n, at - began >= n - 2])).toEqual(delays.map((n) => [n, true]))

    const pausedAt = Date.now()
    yield* pool.pauseFor(300)
    yield* pool.run(current.Do, payloads[1])
    expect(starts.at(-1)[1] - pausedAt).toBeGreaterThan(297)
  })

  test("a submitter of 0.1.0 gets the result of a job that reports progress", function* () {
    const cluster = newCluster()
    const old = releases[earlier](cluster)
    const reporting = ({ n }, { report }) => Effect.sync(() => (report(1), n))
    yield* releases[later](cluster, { ...schemas, progress: Schema.Number }).consumer(reporting)
    expect(yield* (yield* old.submitter()).run(old.Do, { action: "echo", n: 7 })).toBe(7)
  })

  for (const [first, second] of [
    [earlier, later],
    [later, earlier]
  ]) {
    test(`what ${first} has left in Redis is read and finished by ${second}`, function* () {
      const cluster = newCluster()
      const [writer, reader] = [releases[first](cluster), releases[second](cluster)]
      yield* Effect.gen(function* () {
        yield* writer.consumer(perform)
        const pool = yield* writer.submitter()
        const submit = (id, action, n, options) => pool.submit(writer.Do, { action, n }, { id, ...options })
        const finish = (...args) => Effect.flatMap(submit(...args), (job) => job.await)
        yield* finish("zero:é", "echo", -0)
        yield* finish("error", "fail", 1, { retry: { times: 2 } })
        yield* finish("defect", "die", 5000)
        yield* finish("timeout", "wait", 0, { timeout: 10 })
        yield* submit("retrying", "fail", 2, { retry: { times: 1, backoff: "1.5 seconds" } })
        yield* pollUntil(pool.stats, ({ retrying }) => retrying === 1)
        yield* pool.pause
        yield* submit("first", "echo", 3, { key: "k" })
        yield* submit("second", "echo", 4, { key: "k", priority: 9 })
        yield* submit("urgent", "echo", 5, { priority: 5 })
      }).pipe(Effect.scoped)

      const order = []
      yield* reader.consumer((payload) => (payload.action === "echo" && order.push(payload.n), perform(payload)))
      const pool = yield* reader.submitter()
      yield* pool.resume
      const outcome = (id) => Effect.flatMap(found(pool, reader.Do, id), (job) => job.await)
      expect((yield* outcome("zero:é")).exit).toStrictEqual(Exit.succeed(-0))
      for (const [id, label, attempts] of [
        ["error", "1", 3],
        ["retrying", "2", 2]
      ]) {
        const failed = yield* outcome(id)
        expect([errorOf(failed), failed.attempts]).toStrictEqual([new Boom({ label }), attempts])
      }
      const died = yield* outcome("defect")
      expect([Cause.hasDies(died.exit.cause), errorOf(died)]).toMatchObject([true, new TypeError("x".repeat(5000))])
      expect(errorOf(yield* outcome("timeout"))).toMatchObject({ _tag: "JobTimeout", option: "timeout" })
      yield* outcome("second")
      expect(order).toEqual([5, 3, 4])
    })

    test(`a submitter of ${first} counts a consumer of ${second}, limits its rate and cancels its job`, function* () {
      const [cluster, started, stopped] = [newCluster(), Latch.makeUnsafe(), Latch.makeUnsafe()]
      const [submitting, consuming] = [releases[first](cluster), releases[second](cluster)]
      yield* consuming.consumer(() => Effect.ensuring(Effect.andThen(started.open, Effect.never), stopped.open), 3)
      const pool = yield* submitting.submitter({ rateLimit: { limit: 1, per: "1 hour" } })
      const job = yield* pool.submit(submitting.Do, { action: "wait", n: 0 })
      yield* Effect.all([started.await, job.cancel, stopped.await])
      expect([errorOf(yield* job.await)._tag, (yield* pool.stats).size]).toEqual(["JobCancelled", 3])
      const limited = yield* Effect.flip(pool.run(submitting.Do, { action: "wait", n: 0 }, { deadline: 300 }))
      expect(limited).toMatchObject({ _tag: "JobTimeout", phase: "queued" })
    })
  }

  test(`what ${earlier} has stored beyond today's limits is read whole`, function* () {
    const cluster = newCluster()
    const loose = { payload: Schema.Any, success: Schema.Any }
    const [writer, reader] = [releases[earlier](cluster, loose), releases[later](cluster, loose)]
    const deep = range(4020).reduce((inner) => [inner], 0)
    const zeros = Array(50_000).fill(-0)
    const [longId, key] = ["i".repeat(1_100_000), "é".repeat(210_000)]
    yield* Effect.gen(function* () {
      yield* writer.consumer((payload) => Effect.succeed(payload === "zeros" ? zeros : payload))
      const pool = yield* writer.submitter()
      yield* pool.run(writer.Do, deep, { id: `${longId}1` })
      yield* pool.run(writer.Do, "zeros", { id: "zeros" })
      yield* pool.pause
      yield* pool.submit(writer.Do, deep, { id: `${longId}2`, key })
    }).pipe(Effect.scoped)

    yield* reader.consumer((payload) => Effect.succeed(JSON.stringify(payload)))
    const pool = yield* reader.submitter()
    yield* pool.resume
    const result = (id) => Effect.flatMap(found(pool, reader.Do, id), (job) => job.join)
    expect(JSON.stringify(yield* result(`${longId}1`))).toBe(JSON.stringify(deep))
    expect(yield* result("zeros")).toStrictEqual(zeros)
    expect(yield* result(`${longId}2`)).toBe(JSON.stringify(deep))
  })

  test("submitters and consumers of both share a queue, its keys and its retries", function* () {
    const cluster = newCluster()
    const sides = Object.values(releases).map((release) => release(cluster))
    const [counts, running, overlaps] = [[0, 0], new Set(), []]
    const handler = (side) =>
      Effect.fnUntraced(function* (payload) {
        const key = payload.n % 8
        counts[side]++
        if (running.has(key)) overlaps.push(key)
        running.add(key)
        yield* Effect.sleep(2)
        running.delete(key)
        return yield* perform(payload)
      })
    yield* Effect.forEach(sides, ({ consumer }, side) => consumer(handler(side), 2))
    const payloads = range(200).map((n) => ({ action: n % 5 === 0 ? "fail" : "echo", n }))
    const settle = ({ Do, submitter }) =>
      Effect.flatMap(submitter({ retry: { times: 2, backoff: 5 } }), (pool) =>
        pool.settle(Do, payloads, { key: ({ n }) => n % 8 })
      )
    for (const outcomes of yield* Effect.forEach(sides, settle, { concurrency: 2 })) {
      expect(outcomes.map((outcome) => [outcome.exit.value ?? endOf(outcome), outcome.attempts])).toEqual(
        payloads.map(({ action, n }) => (action === "fail" ? ["Boom", 3] : [n, 1]))
      )
    }
    expect([overlaps, counts[0] + counts[1], Math.min(...counts) > 0]).toEqual([[], 2 * 280, true])
  })
})
