import { expect } from "@effect/vitest"
import { Duration, Effect, Exit, Latch, Metric, Option, Schema, Stream } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { endOf, endsOf, range } from "../support/rig.ts"
import { describeAtOnce, found, listed, pollUntil, sharedRedis, test, untilCounts } from "./cluster.ts"
import { Step, steps, Text, Work, working } from "./work.js"

const numbersOf = (jobs) => jobs.map(({ payload }) => payload.n)

describeAtOnce("operating a queue", () => {
  const newCluster = sharedRedis()

  /** One job has succeeded, one has failed, one runs, three are queued and two are delayed. */
  const mixed = Effect.fnUntraced(function* (cluster) {
    const [pool, started] = [yield* cluster.submitter({}, Work), Latch.makeUnsafe()]
    yield* cluster.consumer(working(({ n }) => n === 2 && started.openUnsafe()))
    yield* pool.settle(Step, [{ n: 0 }, { n: 1, failures: 1 }])
    const running = yield* pool.submit(Step, { n: 2, millis: 3_600_000 }, { key: "k" })
    yield* started.await
    const options = [{}, { tenant: "t" }, { key: "k" }, { delay: "1 hour" }, { key: "k", delay: "2 hours" }]
    const waiting = yield* Effect.forEach(options, (each, at) => pool.submit(Step, { n: 3 + at }, each))
    return { running, waiting }
  })

  test("counts and list cover every job of the group, whoever submitted it", function* () {
    const cluster = newCluster()
    const registry = new Map()
    const measured = Effect.provideService(Metric.MetricRegistry, registry)
    const pool = yield* measured(cluster.submitter({ metrics: true }, Work))
    const none = { queued: 0, delayed: 0, running: 0, succeeded: 0, failed: 0, oldestQueuedFor: Duration.zero }
    expect(yield* pool.counts).toEqual(none)
    yield* mixed(cluster)
    const counts = { queued: 3, delayed: 2, running: 1, succeeded: 1, failed: 1 }
    expect(yield* pool.counts).toMatchObject(counts)

    const lists = yield* Effect.forEach(Object.keys(counts), (state) => listed(pool, state))
    expect(lists.map(numbersOf)).toEqual([[3, 4, 5], [6, 7], [2], [0], [1]])
    const [, , [running], [succeeded], [failed]] = lists
    expect(running).toMatchObject({
      task: "Step",
      state: "running",
      attempts: 1,
      consumer: expect.stringContaining(`-${process.pid}-`)
    })
    expect([succeeded.outcome.exit, succeeded.consumer, endOf(failed.outcome)]).toEqual([
      Exit.succeed(0),
      undefined,
      "Boom"
    ])
    expect(yield* listed(pool, "queued", Text)).toEqual([])
    expect(yield* pool.stats).toMatchObject({ submitted: 0 })

    const gauges = Effect.map(measured(Metric.snapshot), (all) =>
      all.filter(({ id }) => id.startsWith("workpool_group"))
    )
    const read = yield* pollUntil(gauges, (all) => all[1].state.value === 2)
    expect(Object.fromEntries(read.map(({ attributes, id, state }) => [attributes.state ?? id, state.value]))).toEqual({
      ...counts,
      workpool_group_oldest_queued_seconds: expect.toSatisfy((seconds) => seconds > 0)
    })
  })

  for (const [where, options] of Object.entries({
    "at a low priority": { priority: -5 },
    "of a tenant": { tenant: "a", priority: -5 },
    "behind its key": { key: "k" }
  })) {
    test(`oldestQueuedFor is that of a job ${where}, and leaves out a delay`, function* () {
      const cluster = newCluster()
      const [pool, queue, redis] = [
        yield* cluster.submitter({}, Work),
        yield* cluster.queue("Work"),
        yield* cluster.client
      ]
      const submitAgo = (minutes, given) =>
        Effect.flatMap(pool.submit(Step, { n: 0 }, given), ({ id }) =>
          Effect.promise(() => redis.hincrby(queue.toKey(`job-${id}`), "timestamp", -60_000 * minutes))
        )
      yield* submitAgo(99, { key: "k", delay: "1 hour" })
      yield* Effect.andThen(submitAgo(99, { delay: 1 }), untilCounts(pool, { queued: 1 }))
      yield* submitAgo(10, options)
      for (const priority of range(40)) yield* submitAgo(5, { priority, tenant: priority % 2 ? "a" : undefined })
      expect(Math.round(Duration.toMinutes((yield* pool.counts).oldestQueuedFor))).toBe(10)
    })
  }

  test("list reads in pages, and misses no job though earlier ones are removed meanwhile", function* () {
    const cluster = newCluster()
    const [pool, queue, redis] = [
      yield* cluster.submitter({}, Work),
      yield* cluster.queue("Work"),
      yield* cluster.client
    ]
    yield* Effect.forEach(steps(700), (step) => pool.submit(Step, step, { id: `é${step.n}` }), {
      concurrency: "unbounded"
    })
    expect(numbersOf(yield* listed(pool, "queued"))).toEqual(range(700))
    yield* pool.clear
    // Jobs that end in one millisecond may have one score.
    yield* Effect.promise(() => redis.zunionstore(queue.toKey("failed"), 1, queue.toKey("failed"), "WEIGHTS", 0))
    const remove = ({ payload }) => Effect.promise(() => queue.remove(`job-%00e9${payload.n}`))
    const seen = yield* Stream.runCollect(Stream.tap(pool.list({ state: "failed" }), remove))
    expect(numbersOf(seen).toSorted((a, b) => a - b)).toEqual(range(700))
  })

  test("list shows a job whose task or payload this side does not know", function* () {
    const cluster = newCluster()
    const newer = [Task.make("Step", { payload: Schema.String }), Task.make("Other")]
    const other = yield* cluster.submitter({}, TaskGroup.make("Work", newer))
    yield* Effect.all([other.submit(newer[0], "text"), other.submit(newer[1], undefined)])
    const pool = yield* cluster.submitter({}, Work)
    expect(yield* pool.clear).toBe(2)
    const jobs = yield* listed(pool, "failed")
    expect(jobs.map(({ outcome, payload, task }) => [task, payload, endOf(outcome)])).toEqual([
      ["Step", undefined, "JobCancelled"],
      ["Other", undefined, "JobCancelled"]
    ])
  })

  test("retryFailed queues the chosen jobs once, with fresh retries and deadline", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, Work)
    const expired = yield* Effect.exit(pool.run(Step, { n: 9 }, { id: "late", deadline: "1 second" }))
    yield* cluster.consumer(working(undefined, { size: 8 }))
    yield* pool.settle(Step, steps(450, { failures: 3 }), { retry: { times: 1 }, id: ({ n }) => `${n}` })
    yield* pool.settle(Text, [-1, -2])
    expect([
      endOf(expired),
      yield* pool.retryFailed({ id: "late", task: Text }),
      yield* pool.retryFailed({ id: "none" })
    ]).toEqual(["JobTimeout", 0, 0])
    expect([yield* pool.retryFailed({ id: "late" }), yield* (yield* found(pool, Step, "late")).join]).toEqual([1, 9])
    expect(yield* pool.retryFailed({ id: "late" })).toBe(0)

    expect(yield* pool.retryFailed({ task: Step })).toBe(450)
    yield* untilCounts(pool, { succeeded: 451, failed: 2 })
    expect(Option.getOrThrow(yield* pool.status(Step, "7"))).toMatchObject({ state: "succeeded", attempts: 4 })
    expect(yield* pool.retryFailed()).toBe(2)
    yield* untilCounts(pool, { succeeded: 451, failed: 2 })
  })

  test("retried jobs go behind their key, in their order", function* () {
    const [cluster, starts, gate] = [newCluster(), [], Latch.makeUnsafe()]
    const pool = yield* cluster.submitter({}, Work)
    yield* cluster.consumer(working(({ n }) => (starts.push(n), n === 100 && gate.await), { size: 4 }))
    yield* pool.settle(Step, steps(30, { failures: 1 }), { key: "k" })
    yield* Effect.forEach([100, 101], (n) => pool.submit(Step, { n }, { key: "k" }))
    expect(yield* pool.retryFailed()).toBe(30)
    yield* Effect.andThen(gate.open, untilCounts(pool, { succeeded: 32 }))
    expect(starts).toEqual([...range(30), 100, 101, ...range(30)])
  })

  for (const [how, count, cancel] of [
    ["clear", 450, (pool) => pool.clear],
    ["close", 12, (pool) => pool.close("interrupt")]
  ]) {
    test(`a key's jobs keep their order through ${how} and retryFailed`, function* () {
      const [cluster, starts] = [newCluster(), []]
      const [pool, other] = [yield* cluster.submitter({}, Work), yield* cluster.submitter({}, Work)]
      yield* Effect.forEach(steps(count), (step) => pool.submit(Step, step, { key: "k" }), { concurrency: "unbounded" })
      expect(yield* Effect.andThen(cancel(pool), other.retryFailed())).toBe(count)
      yield* Effect.andThen(
        cluster.consumer(working(({ n }) => starts.push(n), { size: 2 })),
        untilCounts(other, { succeeded: count })
      )
      expect(starts).toEqual(range(count))
    })
  }

  test("clear cancels all that has not started, and leaves what runs and what is scheduled", function* () {
    const cluster = newCluster()
    const { running, waiting } = yield* mixed(cluster)
    const [pool, redis] = [yield* cluster.submitter({}, Work), yield* cluster.client]
    const options = (n) => ({ key: n % 3 ? undefined : n % 7, tenant: n % 5 || undefined, delay: n % 4 ? 0 : "1 hour" })
    const many = yield* Effect.forEach(steps(900), (step) => pool.submit(Step, step, options(step.n)), {
      concurrency: "unbounded"
    })
    yield* pool.schedule("yearly", Step, { n: 0 }, { cron: "0 0 1 1 *" })
    expect(yield* pool.clear).toBe(905)
    expect(new Set(yield* endsOf([...waiting, ...many]))).toEqual(new Set(["JobCancelled"]))
    expect(yield* pool.counts).toMatchObject({ queued: 0, delayed: 1, running: 1, failed: 906 })
    expect([yield* pool.clear, Option.isNone(yield* running.poll)]).toEqual([0, true])
    yield* running.cancel
    expect(yield* pool.run(Step, { n: 5 }, { key: "k", tenant: "t" })).toBe(5)
    const left = Effect.promise(() => redis.keys(`${cluster.queueOptions.prefix}:*`))
    yield* pollUntil(left, (keys) => !keys.some((key) => /:(line|tenant:|turns|held|busy|running|paused|0:)/.test(key)))
  })

  test("a bad filter is an InvalidOption, and a closed pool a BackendError", function* () {
    const pool = yield* newCluster().submitter({}, Work)
    const list = (filter) => Stream.runDrain(pool.list(filter))
    for (const [option, call] of [
      ["filter", list(undefined)],
      ["state", list({ state: "completed" })],
      ["task", list({ state: "failed", task: Double })],
      ["filter.tenant", list({ state: "failed", tenant: "a" })],
      ["filter", pool.retryFailed(null)],
      ["task", pool.retryFailed({ task: "Step" })],
      ["id", pool.retryFailed({ id: 1 })],
      ["filter.ids", pool.retryFailed({ ids: ["a"] })]
    ]) {
      expect(yield* Effect.flip(call)).toMatchObject({ _tag: "InvalidOption", option })
    }
    yield* pool.close()
    for (const call of [pool.counts, pool.clear, pool.retryFailed(), pool.status(Step, "a"), list({ state: "failed" })])
      expect(yield* Effect.flip(call)).toMatchObject({ _tag: "BackendError", reason: "closed" })
  })

  test("results and failures are kept for their own times", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, Work)
    yield* cluster.consumer(working(undefined, { keepResults: { succeeded: 300 } }))
    yield* pool.settle(Text, [-1, 1])
    expect(yield* untilCounts(pool, { succeeded: 0 })).toMatchObject({ failed: 1 })
  })
})
