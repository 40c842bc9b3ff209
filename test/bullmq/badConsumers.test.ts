import { expect } from "@effect/vitest"
import { Worker } from "bullmq"
import { Effect, Exit, Fiber, Latch } from "effect"
import { TaskGroup } from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { captureLogs } from "../support/logs.ts"
import { endOf, range } from "../support/rig.ts"
import { describeAtOnce, pollUntil, quietTest, sharedRedis, test } from "./cluster.ts"
import { Fatal, Step, steps, Text, Work, working } from "./work.js"

describeAtOnce("one bad job or consumer", () => {
  const newCluster = sharedRedis()

  quietTest("a job that kills each consumer as it starts fails alone", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter({}, Work), yield* cluster.queue("Work")]
    // The fatal job comes last, so its consumer holds all four. After a stall it comes first, and they are on their way.
    const healthy = yield* Effect.forEach(steps(3, { millis: 400 }), (step) => pool.submit(Step, step))
    const fatal = yield* pool.submit(Fatal, undefined)
    const options = { size: 4, maxStalls: 1, lockDuration: 1500, stalledInterval: 100 }
    const life = Effect.flatMap(cluster.consumerProcess({ ...options, work: true }), ({ exited }) => exited)
    yield* life
    expect(yield* Effect.promise(() => queue.getActiveCount())).toBeGreaterThan(1)
    yield* life
    yield* cluster.consumer(working(undefined, options))
    expect(yield* Effect.flip(fatal.join)).toMatchObject({ reason: "stalled" })
    expect(yield* Effect.forEach(healthy, (job) => job.join)).toEqual(range(3))
  })

  quietTest("a job whose last consumer died before it could run alone is given that run", function* () {
    const cluster = newCluster()
    const [pool, redis] = [yield* cluster.submitter({}, Work), yield* cluster.client]
    const job = yield* pool.submit(Step, { n: 7 }, { id: "a" })
    yield* Effect.promise(async () => {
      // As a consumer leaves it that takes it after one stall, and is at once killed by another job.
      const taker = new Worker("Work", null, { ...cluster.queueOptions, lockDuration: 1 })
      await redis.hset(`${cluster.queueOptions.prefix}:Work:job-a`, "stc", 1)
      await taker.getNextJob("token", { block: false })
      await taker.close(true)
    })
    yield* cluster.consumer(working(undefined, { maxStalls: 1, stalledInterval: 100 }))
    expect(yield* job.join).toBe(7)
  })

  test("a consumer whose workers crash on everything stands back, and says so", function* () {
    const [cluster, logs, gate] = [newCluster(), captureLogs(), Latch.makeUnsafe()]
    const local = ThreadPool.make(Work, { entry: new URL("./crashingWorker.js", import.meta.url), size: 1 })
    yield* cluster.consumer(working(() => gate.await))
    const sick = yield* Effect.provide(cluster.consumer({ group: Work, local }), logs.layer)
    const pool = yield* cluster.submitter({ retry: { times: 1 } }, Work)
    const batch = yield* Effect.forkChild(pool.map(Step, steps(30)))
    yield* pollUntil(() => logs.lines.some(({ text }) => /crash on one job after another.*none for 2 s/.test(text)))
    yield* pollUntil(pool.stats, ({ size }) => size === 1)
    expect((yield* sick.pool.stats).failed).toBeLessThan(7)
    yield* gate.open
    expect(yield* Fiber.join(batch)).toEqual(range(30))
  })

  quietTest("the only consumer carries on through crashes", function* () {
    const cluster = newCluster()
    const local = ThreadPool.make(Work, { entry: new URL("./crashingWorker.js", import.meta.url), size: 1 })
    yield* cluster.consumer({ group: Work, local })
    const pool = yield* cluster.submitter({}, Work)
    expect((yield* pool.settle(Step, steps(3))).map(endOf)).toEqual(range(3).map(() => "WorkerCrashed"))
    yield* Effect.sleep(600)
    expect([(yield* pool.stats).size, yield* pool.run(Text, 1)]).toEqual([1, "x"])
  })
})

describeAtOnce("in a rolling deploy, a job of a new task", () => {
  const newCluster = sharedRedis()
  const old = (options) => working(undefined, { group: TaskGroup.make("Work", [Text]), size: 8, ...options })

  test("is left to the consumer that has it, with no attempt used and in its key's order", function* () {
    const [cluster, starts] = [newCluster(), []]
    yield* cluster.consumer(old({ waitForTask: "1 hour" }))
    yield* cluster.consumer(working(({ n }) => starts.push(n), { size: 4 }))
    const pool = yield* cluster.submitter({}, Work)
    const outcomes = yield* pool.settle(Step, steps(600), { key: ({ n }) => (n % 100 === 0 ? "k" : undefined) })
    expect(outcomes).toMatchObject(range(600).map((n) => ({ attempts: 1, exit: Exit.succeed(n) })))
    expect(starts.filter((n) => n % 100 === 0)).toEqual([0, 100, 200, 300, 400, 500])
  })

  test("waits for such a consumer to come, holds up no other job, and can be cancelled", function* () {
    const cluster = newCluster()
    yield* cluster.consumer(old({ waitForTask: "1 hour", size: 1 }))
    const pool = yield* cluster.submitter({}, Work)
    const [kept, cancelled] = yield* Effect.forEach(steps(2), (step) => pool.submit(Step, step))
    expect(yield* pool.run(Text, 2)).toBe("xx")
    yield* cancelled.cancel
    expect(yield* Effect.flip(pool.run(Step, { n: 2 }, { deadline: 200 }))).toMatchObject({ _tag: "JobTimeout" })
    yield* cluster.consumer(working())
    expect([yield* kept.join, endOf(yield* cancelled.await)]).toEqual([0, "JobCancelled"])
  })

  test("outwaits waitForTask while that consumer is only busy", function* () {
    const [cluster, gate] = [newCluster(), Latch.makeUnsafe()]
    const busy = yield* cluster.consumer(working(() => gate.await))
    const pool = yield* cluster.submitter({}, Work)
    yield* pool.submit(Step, { n: 0 })
    yield* pollUntil(busy.pool.stats, ({ running }) => running === 1)
    yield* cluster.consumer(old({ waitForTask: 100 }))
    const job = yield* pool.submit(Step, { n: 1 })
    yield* Effect.andThen(Effect.sleep("5.5 seconds"), gate.open)
    expect(yield* job.join).toBe(1)
  })

  test("fails after waitForTask if none comes, with an error that says so", function* () {
    const cluster = newCluster()
    yield* cluster.consumer(old({ waitForTask: "1 second" }))
    const since = performance.now()
    const [outcome] = yield* (yield* cluster.submitter({}, Work)).settle(Step, steps(1))
    expect(performance.now() - since).toBeGreaterThan(990)
    expect(outcome.attempts).toBe(0)
    expect(yield* Effect.flip(outcome.exit)).toMatchObject({
      reason: "missingTask",
      message: expect.stringMatching(/no task "Step", and none that has it has come in 1s.*waitForTask/)
    })
  })
})
