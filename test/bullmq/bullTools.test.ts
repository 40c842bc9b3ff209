import { expect } from "@effect/vitest"
import { Effect, Latch, Option, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { endOf, errorOf, range } from "../support/rig.ts"
import { describeAtOnce, found, listed, pollUntil, quietTest as test, sharedRedis, untilCounts } from "./cluster.ts"
import { Step, steps, Text, Work, working } from "./work.js"

/** Takes the failures of the jobs that a tool has removed, which would be logged. */
const quiet = { onError: () => {} }

const call = (send) => Effect.promise(send)

/** Every way in which a job may wait, with BullMQ's name for that state. */
const ways = [
  [{}, "prioritized"],
  [{ tenant: "t" }, "prioritized"],
  [{ key: "k" }, "prioritized"],
  [{ key: "k" }, "waiting-children"],
  [{ key: "k", tenant: "t" }, "waiting-children"],
  [{ delay: "1 hour" }, "delayed"],
  [{ key: "k", delay: "1 hour" }, "delayed"],
  [{ key: "k" }, "waiting-children"]
]

describeAtOnce("BullMQ's own tools", () => {
  const newCluster = sharedRedis()

  const setUp = Effect.fnUntraced(function* () {
    const [cluster, starts] = [newCluster(), []]
    const [pool, queue] = [yield* cluster.submitter(quiet, Work), yield* cluster.queue("Work")]
    const consume = (more = () => {}) => cluster.consumer(working(({ n }) => (starts.push(n), more(n)), { size: 2 }))
    const fill = (into = pool) =>
      Effect.forEach(ways, ([options], n) => into.submit(Step, { n }, { ...options, id: `${n}` }))
    return { cluster, consume, fill, pool, queue, starts }
  })

  test("find every job in a state, count it once, and take none for an orphan or for old", function* () {
    const { consume, fill, pool, queue, starts } = yield* setUp()
    yield* fill()
    expect(yield* call(() => queue.removeOrphanedJobs())).toBe(0)
    yield* call(() => queue.pause().then(() => queue.clean(60_000, 0, "paused")))
    yield* call(() => queue.resume().then(() => queue.clean(60_000, 0, "wait")))
    expect(yield* call(() => queue.remove("0:workpool"))).toBe(0)
    expect(yield* Effect.forEach(ways, (_, n) => call(() => queue.getJobState(`job-${n}`)))).toEqual(
      ways.map(([, state]) => state)
    )
    expect(yield* call(() => queue.getJobCounts())).toMatchObject({
      waiting: 0,
      prioritized: 3,
      "waiting-children": 3,
      delayed: 2
    })
    expect(yield* call(() => queue.count())).toBe(ways.length)

    yield* consume()
    expect(yield* untilCounts(pool, { succeeded: 5, running: 0 })).toMatchObject({ queued: 1, delayed: 2 })
    yield* Effect.andThen(
      call(() => queue.promoteJobs()),
      pool.awaitIdle
    )
    expect(starts.filter((n) => ways[n][0].key)).toEqual([2, 3, 4, 6, 7])
  })

  for (const [name, empty, left] of [
    ["drain()", (queue) => queue.drain(), ["5", "6"]],
    ["drain(true)", (queue) => queue.drain(true), []],
    ["obliterate()", (queue) => queue.obliterate(), []]
  ]) {
    for (const isLive of [true, false]) {
      test(`${name} removes the jobs behind a key too, with ${isLive ? "a" : "no"} process running`, function* () {
        const { cluster, consume, fill, queue, starts } = yield* setUp()
        const submitted = Effect.flatMap(cluster.submitter(quiet, Work), fill)
        const jobs = yield* isLive ? submitted : Effect.scoped(submitted)
        yield* call(() => empty(queue))
        const pool = yield* cluster.submitter(quiet, Work)
        const kept = yield* Effect.filter(jobs, ({ id }) => Effect.map(pool.status(Step, id), Option.isSome))
        expect([kept.map(({ id }) => id), yield* call(() => queue.count())]).toEqual([left, left.length])
        if (isLive) expect(errorOf(yield* jobs[3].await)).toMatchObject({ reason: "lost" })

        yield* Effect.forEach(kept, ({ id }) => Effect.flatMap(found(pool, Step, id), (job) => job.cancel))
        const later = yield* Effect.forEach([3, 4], (n) =>
          pool.submit(Step, { n: 10 * n }, { id: `${n}`, key: "k", tenant: "t" })
        )
        yield* consume()
        expect([yield* Effect.forEach(later, (job) => job.join), starts]).toEqual([
          [30, 40],
          [30, 40]
        ])
      })
    }
  }

  test("drain() removes the jobs behind one that runs, also after a pause, and none that come later", function* () {
    const { consume, pool, queue, starts } = yield* setUp()
    const gate = Latch.makeUnsafe()
    yield* consume((n) => n === 0 && gate.await)
    const jobs = yield* Effect.forEach(steps(700), (step) => pool.submit(Step, step, { key: "k" }), {
      concurrency: "unbounded"
    })
    yield* pollUntil(() => starts.length === 1)
    yield* Effect.all([pool.pause, pool.resume, call(() => queue.drain())])
    const later = yield* pool.submit(Step, { n: 1000 }, { key: "k" })
    yield* gate.open
    expect([yield* later.join, yield* jobs[0].join, starts]).toEqual([1000, 0, [0, 1000]])
    expect([endOf(yield* jobs[699].await), yield* call(() => queue.count())]).toEqual(["BackendError", 0])
  })

  test("promote ends a delay or a back-off, and keeps a job behind its key", function* () {
    const { consume, pool, queue, starts } = yield* setUp()
    const gate = Latch.makeUnsafe()
    yield* consume((n) => n === 0 && gate.await)
    yield* pool.submit(Step, { n: 0 }, { key: "k" })
    yield* pool.submit(Step, { n: 1 }, { key: "k", delay: "1 hour" })
    const retried = yield* pool.submit(Step, { n: 2, failures: 1 }, { retry: { times: 1, backoff: "1 hour" } })
    yield* untilCounts(pool, { delayed: 2 })
    for (const job of yield* call(() => queue.getDelayed())) yield* call(() => job.promote())
    expect([yield* retried.join, starts]).toEqual([2, [0, 2, 2]])
    yield* Effect.andThen(gate.open, pool.awaitIdle)
    expect(starts).toEqual([0, 2, 2, 1])
  })

  test("promoteJobs leaves each job in one state, however long it then waits for a consumer", function* () {
    const { cluster, consume, pool, queue, starts } = yield* setUp()
    for (const step of steps(3)) yield* pool.submit(Step, step, { key: "k", delay: "1 hour" })
    yield* call(() => queue.promoteJobs())
    yield* (yield* found(pool, Step, (yield* listed(pool, "queued")).find(({ payload }) => payload.n === 0).id)).cancel
    // A process that starts does the queue's upkeep.
    expect(yield* (yield* cluster.submitter(quiet, Work)).counts).toMatchObject({ queued: 2, delayed: 0 })
    yield* Effect.andThen(consume(), pool.awaitIdle)
    expect([starts, yield* call(() => queue.count())]).toEqual([[1, 2], 0])
    const [cancelled] = yield* call(() => queue.getFailed())
    expect(cancelled).toMatchObject({
      processedOn: cancelled.finishedOn,
      stacktrace: [expect.stringMatching(/^JobCancelled: .*$/)]
    })
  })

  test("obliterate ends a pause, and leaves the group its limits", function* () {
    const { cluster, consume, pool, queue } = yield* setUp()
    const limited = yield* cluster.submitter({ ...quiet, rateLimit: { limit: 2, per: "1 hour" } }, Work)
    yield* Effect.all([limited.pauseFor("1 hour"), call(() => queue.obliterate()), limited.counts, consume()])
    expect(yield* pool.map(Step, steps(2))).toEqual([0, 1])
    expect(endOf(yield* Effect.exit(pool.run(Step, { n: 2 }, { deadline: 200 })))).toBe("JobTimeout")
  })

  test("add jobs that status finds by their own ids", function* () {
    const { pool, queue } = yield* setUp()
    for (const jobId of [undefined, "named"])
      yield* call(() => queue.add("Step", { v: 1, payload: { n: 1 } }, { jobId }))
    const ids = (yield* listed(pool, "queued")).map(({ id }) => id)
    const isFound = (id) => Effect.map(pool.status(Step, id), Option.isSome)
    expect(yield* Effect.filter([...ids, ...Object.keys(queue.keys), "0:workpool"], isFound)).toEqual(["named", "1"])
  })

  test("show a progress that is a number", function* () {
    const cluster = newCluster()
    const Render = Task.make("Render", { progress: Schema.Number })
    const group = TaskGroup.make("Pages", [Render])
    yield* cluster.consumer({
      group,
      handlers: group.toLayer({ Render: (_, { report }) => Effect.sync(() => report(40.5)) })
    })
    yield* (yield* cluster.submitter(quiet, group)).run(Render, undefined)
    const queue = yield* cluster.queue("Pages")
    expect(yield* call(() => queue.getCompleted())).toMatchObject([{ progress: 40.5 }])
  })

  for (const [name, retry] of Object.entries({
    retry: async (queue) => (await queue.getJob("job-a")).retry(),
    retryJobs: (queue) => queue.retryJobs()
  })) {
    test(`${name} runs a job again behind its key, with its deadline afresh`, function* () {
      const { consume, pool, queue, starts } = yield* setUp()
      const gate = Latch.makeUnsafe()
      yield* Effect.flip(pool.run(Step, { n: 1 }, { id: "a", key: "k", tenant: "t", deadline: "2 seconds" }))
      yield* consume((n) => n === 0 && gate.await)
      yield* pool.submit(Step, { n: 0 }, { key: "k" })
      yield* call(() => retry(queue))
      yield* pollUntil(
        call(() => queue.getJobState("job-a")),
        (state) => state === "waiting-children"
      )
      yield* gate.open
      expect([yield* (yield* found(pool, Step, "a")).join, starts]).toEqual([1, [0, 1]])
    })
  }

  test("see the consumers, who ran a job, and why it failed", function* () {
    const { consume, pool, queue } = yield* setUp()
    const consumers = yield* Effect.forEach(range(2), () => consume())
    const workers = (count) =>
      pollUntil(
        call(() => queue.getWorkersCount()),
        (found) => found === count
      )
    yield* workers(2)
    const error = yield* Effect.flip(pool.run(Text, -7))
    const [job] = yield* call(() => queue.getFailed())
    expect(job.stacktrace).toEqual([expect.stringMatching(/^Boom.*"label":"xxxxxxx".*\n +at .*work\.js/s)])
    expect([error.stack, job.processedBy]).toEqual([
      expect.stringContaining("work.js"),
      expect.stringContaining(`-${process.pid}-`)
    ])
    yield* Effect.andThen(consumers[0].leave, workers(1))
  })

  test("bound the running jobs with setGlobalConcurrency", function* () {
    const { consume, pool, queue } = yield* setUp()
    const gate = Latch.makeUnsafe()
    yield* call(() => queue.setGlobalConcurrency(1))
    for (const step of steps(3)) yield* pool.submit(Step, step)
    yield* consume(() => gate.await)
    yield* untilCounts(pool, { running: 1 })
    expect(endOf(yield* Effect.exit(pool.run(Step, { n: 9 }, { deadline: 100, priority: 1 })))).toBe("JobTimeout")
    yield* Effect.andThen(gate.open, pool.awaitIdle)
  })
})
