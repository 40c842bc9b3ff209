import { expect } from "@effect/vitest"
import { Effect, Latch } from "effect"
import { TaskPool } from "effect-workpool"
import { defectOf, endOf, range } from "../support/rig.ts"
import { describeAtOnce, pollUntil, quietTest, sharedRedis, test, untilCounts } from "./cluster.ts"
import { Step, steps, Work, working, workWith } from "./work.js"

/** Submits a job for each letter, of that tenant. A dot is a job with no tenant. */
const submitAll = (pool, letters, options = {}) =>
  Effect.forEach(letters, (letter) =>
    pool.submit(Step, { n: letter.charCodeAt(0) }, { tenant: letter === "." ? undefined : letter, ...options })
  )

describeAtOnce("tenants, through Redis", () => {
  const newCluster = sharedRedis()

  /** Runs what is queued on one slot, and gives the letters in the order of the starts. */
  const order = Effect.fnUntraced(function* (cluster, pool) {
    const starts = []
    yield* cluster.consumer(working(({ n }) => starts.push(n)))
    yield* untilCounts(pool, { queued: 0, running: 0, delayed: 0 })
    return String.fromCharCode(...starts)
  })

  test("take turns within a priority, and the jobs that have none count as one more", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, Work)
    yield* submitAll(pool, "zz", { priority: -1 })
    yield* submitAll(pool, "aaaaaa....bbc")
    yield* submitAll(pool, "xxy", { priority: 1 })
    const [moved] = yield* submitAll(pool, "m", { priority: -2 })
    yield* moved.setPriority(2)
    expect(yield* order(cluster, pool)).toBe("mxyx.abc.ab.a.aaazz")
  })

  test("each keep their own order, and so does a key that several share", function* () {
    const [cluster, starts] = [newCluster(), []]
    const pool = yield* cluster.submitter({}, Work)
    yield* cluster.consumer(working(({ n }) => starts.push(n)))
    yield* pool.map(Step, steps(300), { tenant: ({ n }) => [1, "1", "{é}:"][n % 3] })
    for (const tenant of range(3))
      expect(starts.filter((n) => n % 3 === tenant)).toEqual(range(100).map((n) => 3 * n + tenant))
    starts.length = 0
    yield* pool.map(Step, steps(30), { tenant: ({ n }) => n % 4 || undefined, key: "k" })
    expect(starts).toEqual(range(30))
  })

  for (const [how, arrive] of Object.entries({
    "is submitted": (pool) => submitAll(pool, "b"),
    "has waited for its delay": (pool) =>
      Effect.andThen(submitAll(pool, "b", { delay: 20 }), untilCounts(pool, { delayed: 0 })),
    "is retried on request": (pool) =>
      Effect.flatMap(submitAll(pool, "b"), ([job]) => Effect.andThen(job.cancel, pool.retryFailed())),
    "is promoted in a dashboard": (pool, queue) =>
      Effect.andThen(
        submitAll(pool, "b", { delay: "1 hour" }),
        Effect.promise(() => queue.promoteJobs())
      )
  })) {
    test(`a job that ${how} waits for one of another's backlog`, function* () {
      const cluster = newCluster()
      const pool = yield* cluster.submitter({}, Work)
      yield* submitAll(pool, "a".repeat(50))
      yield* arrive(pool, yield* cluster.queue("Work"))
      expect(yield* order(cluster, pool)).toBe(`ab${"a".repeat(49)}`)
    })
  }

  test("a lone tenant gets every slot, and concurrency bounds each over all consumers until it is lifted", function* () {
    const [cluster, gate] = [newCluster(), Latch.makeUnsafe()]
    const pool = yield* cluster.submitter({ tenants: { concurrency: 2 } }, Work)
    for (const _ of range(2)) yield* cluster.consumer(working(({ n }) => n === 97 && gate.await, { size: 3 }))
    yield* submitAll(pool, "a".repeat(9))
    yield* untilCounts(pool, { running: 2 })
    yield* Effect.forEach(yield* submitAll(pool, "bbbb...."), (job) => job.join)
    expect(yield* pool.counts).toMatchObject({ running: 2, queued: 7 })
    yield* cluster.submitter({ tenants: {} }, Work)
    yield* untilCounts(pool, { running: 6, queued: 3 })
    yield* Effect.andThen(gate.open, pool.awaitIdle)
  })

  test("concurrency holds through retries, cancels and keys", function* () {
    const [cluster, running, peaks] = [newCluster(), [0, 0, 0], [0, 0, 0]]
    const pool = yield* cluster.submitter({ tenants: { concurrency: 2 }, retry: { times: 1, backoff: 3 } }, Work)
    const onStep = ({ n }) =>
      Effect.acquireUseRelease(
        Effect.sync(() => (peaks[n % 3] = Math.max(peaks[n % 3], ++running[n % 3]))),
        () => Effect.sleep(5),
        () => Effect.sync(() => running[n % 3]--)
      )
    for (const _ of range(3)) yield* cluster.consumer(working(onStep, { size: 4 }))
    const submit = ({ n }) =>
      pool.submit(Step, { n, failures: Number(n % 5 === 0) }, { tenant: n % 3, key: n % 4 ? undefined : n % 7 })
    const jobs = yield* Effect.forEach(steps(240), submit, { concurrency: "unbounded" })
    yield* Effect.forEach(
      jobs.filter((_, n) => n % 11 === 0),
      (job) => job.cancel
    )
    yield* pool.awaitIdle
    expect([peaks, (yield* pool.stats).failed]).toEqual([[2, 2, 2], 0])
  })

  for (const [how, end] of Object.entries({
    "its consumer dies": (consumer) => consumer.signal("SIGKILL"),
    "its consumer dies and the job is removed": (consumer, redis, queue) =>
      Effect.andThen(
        consumer.signal("SIGKILL"),
        Effect.promise(() => redis.del(queue.toKey("job-first:lock")).then(() => queue.remove("job-first")))
      )
  })) {
    quietTest(`a tenant at its limit carries on when ${how}`, function* () {
      const cluster = newCluster()
      const pool = yield* cluster.submitter({ tenants: { concurrency: 1 } }, Work)
      const options = { lockDuration: 1000, stalledInterval: 100 }
      const doomed = yield* cluster.consumerProcess({ ...options, work: true, size: 2 })
      yield* pool.submit(Step, { n: 0, millis: 1500 }, { tenant: "a", id: "first" })
      const others = yield* submitAll(pool, "aa")
      yield* untilCounts(pool, { running: 1 })
      yield* end(doomed, yield* cluster.client, yield* cluster.queue("Work"))
      yield* cluster.consumer(working(undefined, options))
      expect(yield* Effect.forEach(others, (job) => job.join)).toEqual([97, 97])
    })
  }
})

describeAtOnce("a job's cost, through Redis", () => {
  const newCluster = sharedRedis()

  for (const [counts, costs, admitted] of [
    [undefined, [4, 5, 2, 1], 2],
    [undefined, [2.5, 2.5, 0.1, 1, 3.9, 0.1], 5],
    [undefined, [...Array(100).fill(0.1), 0.1], 100],
    ["starts", [...Array(10).fill(50), 1], 10]
  ]) {
    test(`of ${costs.slice(0, 6)} counts against a limit of 10 ${counts ?? "in all"}, in order`, function* () {
      const cluster = newCluster()
      const pool = yield* cluster.submitter({ rateLimit: { limit: 10, per: "1 hour", counts } }, Work)
      yield* cluster.consumer(working(undefined, { size: 4 }))
      const jobs = yield* Effect.forEach(costs, (cost, n) => pool.submit(Step, { n }, { cost }))
      yield* Effect.forEach(jobs.slice(0, admitted), (job) => job.join)
      expect(endOf(yield* Effect.exit(pool.run(Step, { n: 0 }, { deadline: 200 })))).toBe("JobTimeout")
      expect(yield* pool.counts).toMatchObject({ succeeded: admitted, queued: costs.length - admitted })
    })
  }

  test("is refused above the rate limit, and goes alone if the limit is lowered later", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({ rateLimit: { limit: 10, per: 50 } }, Work)
    expect(yield* defectOf(pool.run(Step, { n: 0 }, { cost: 11 }))).toMatchObject({ option: "cost" })
    const job = yield* pool.submit(Step, { n: 1 }, { cost: 9 })
    yield* Effect.andThen(pool.setRateLimit({ limit: 2, per: 50 }), cluster.consumer(working()))
    expect(yield* job.join).toBe(1)
  })

  test("counts against the consumer's budget", function* () {
    const [cluster, gate] = [newCluster(), Latch.makeUnsafe()]
    const local = TaskPool.make(Work, { handlers: workWith(() => gate.await), size: 4, budget: 5 })
    const [pool, consumer] = [yield* cluster.submitter({}, Work), yield* cluster.consumer({ group: Work, local })]
    for (const step of steps(4)) yield* pool.submit(Step, step, { cost: 2 })
    yield* pollUntil(consumer.pool.stats, ({ queued, running }) => running === 2 && queued === 2)
    yield* Effect.andThen(gate.open, pool.awaitIdle)
    expect(yield* defectOf(pool.run(Step, { n: 0 }, { cost: 6 }))).toMatchObject({ option: "cost" })
  })
})
