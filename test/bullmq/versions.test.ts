import { expect } from "@effect/vitest"
import { Cause, Effect, Exit, Latch, Layer, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { Boom } from "../fixtures/controlled.js"
import { endOf, errorOf, range } from "../support/rig.ts"
import { describeAtOnce, found, listed, pollUntil, sharedRedis, test, untilCounts } from "./cluster.ts"
import * as First from "./format/release-0.1.0.min.js"
import * as Second from "./format/release-0.2.0.min.js"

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

const released =
  (Released) =>
  (cluster, given = schemas) => {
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
  }

/** The same group, submitters and consumers in each release. */
const releases = {
  "0.1.0": released(First),
  "0.2.0": released(Second),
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

const later = "this release"

const beside = (earlier) => () => {
  const newCluster = sharedRedis()

  test("its consumer obeys a delay, behind a key too, and a pause with an end", function* () {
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

  test("its submitter gets the result of a job that reports progress", function* () {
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

  if (earlier === "0.1.0")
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
    const sides = [earlier, later].map((name) => releases[name](cluster))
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

  test("its consumer loses no job that has a tenant, a cost or a schedule, or was retried on request", function* () {
    const cluster = newCluster()
    const current = releases[later](cluster)
    const pool = yield* current.submitter({ tenants: { concurrency: 1 }, rateLimit: { limit: 999, per: "1 hour" } })
    const options = [
      { tenant: "a" },
      { tenant: "a", priority: 1 },
      { tenant: "b", key: "k" },
      { key: "k", cost: 2.5 },
      {}
    ]
    const submit = (each, n) => pool.submit(current.Do, { action: "echo", n }, each)
    yield* Effect.forEach(options, submit)
    expect([yield* pool.clear, yield* pool.retryFailed()]).toEqual([5, 5])
    yield* pool.schedule("s", current.Do, { action: "echo", n: 9 }, { every: 300, deadline: "1 minute", tenant: "a" })
    const numbers = Effect.map(listed(pool, "succeeded"), (jobs) => jobs.map(({ payload }) => payload.n).toSorted())
    yield* Effect.gen(function* () {
      yield* releases[earlier](cluster).consumer(perform)
      yield* pollUntil(numbers, (all) => all.length >= 7)
      yield* Effect.andThen(pool.unschedule("s"), untilCounts(pool, { queued: 0, running: 0 }))
    }).pipe(Effect.scoped)
    expect((yield* numbers).slice(0, 7)).toEqual([0, 1, 2, 3, 4, 9, 9])
    yield* current.consumer(perform)
    expect(yield* pool.run(current.Do, { action: "echo", n: 5 }, { tenant: "a" })).toBe(5)
  })

  test("the jobs that it has left are counted, listed, spared by the sweep for orphans, retried and drained", function* () {
    const cluster = newCluster()
    const [old, current] = [releases[earlier](cluster), releases[later](cluster)]
    const delayed = earlier === "0.1.0" ? [] : [{ delay: "1 hour" }, { key: "k", delay: "1 hour" }]
    yield* Effect.gen(function* () {
      yield* old.consumer(perform)
      const pool = yield* old.submitter()
      yield* pool.settle(old.Do, [
        { action: "echo", n: 0 },
        { action: "fail", n: 1 }
      ])
      yield* pool.pause
      yield* Effect.forEach([{ key: "k" }, { key: "k" }, ...delayed], (each, n) =>
        pool.submit(old.Do, { action: "echo", n }, each)
      )
    }).pipe(Effect.scoped)

    const [pool, queue] = [yield* current.submitter(), yield* cluster.queue("Both%003a%0020%007b1%007d")]
    expect(yield* Effect.promise(() => queue.removeOrphanedJobs())).toBe(0)
    expect(yield* pool.counts).toMatchObject({ queued: 2, delayed: delayed.length, succeeded: 1, failed: 1 })
    const [failed] = yield* listed(pool, "failed")
    expect([failed.payload, errorOf(failed.outcome)]).toStrictEqual([
      { action: "fail", n: 1 },
      new Boom({ label: "1" })
    ])
    expect(yield* pool.retryFailed()).toBe(1)
    yield* Effect.promise(() => queue.drain(true))
    yield* untilCounts(pool, { queued: 0, delayed: 0, failed: 0 })
  })

  if (earlier === "0.2.0") {
    for (const [first, second] of [
      [earlier, later],
      [later, earlier]
    ]) {
      test(`delays behind a key that ${first} has stored are ended by ${second} alone`, function* () {
        const [cluster, starts] = [newCluster(), []]
        const [writer, reader] = [releases[first](cluster), releases[second](cluster)]
        const began = Date.now()
        const delays = [300, 0, 900, 10]
        const store = (pool) =>
          Effect.forEach(delays, (n) => pool.submit(writer.Do, { action: "echo", n }, { key: "k", delay: n }))
        yield* Effect.scoped(Effect.flatMap(writer.submitter(), store))
        yield* reader.consumer(({ n }) => Effect.sync(() => (starts.push([n, Date.now() - began >= n - 2]), n)))
        yield* pollUntil(() => starts.length === delays.length)
        expect(starts).toEqual(delays.map((n) => [n, true]))
        yield* untilCounts(yield* releases[later](cluster).submitter(), { succeeded: 4, delayed: 0, queued: 0 })
      })
    }
  }

  test("its consumer gets a job whose payload only it can decode", function* () {
    const cluster = newCluster()
    const old = releases[earlier](cluster, { payload: Schema.String, success: Schema.String })
    yield* releases[later](cluster).consumer(perform)
    yield* old.consumer(Effect.succeed)
    const texts = range(20).map(String)
    expect(yield* (yield* old.submitter()).map(old.Do, texts)).toEqual(texts)
  })
}

for (const earlier of ["0.1.0", "0.2.0"]) describeAtOnce(`beside release ${earlier}`, beside(earlier))
