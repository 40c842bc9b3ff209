import { expect } from "@effect/vitest"
import { Effect, Schema, Stream } from "effect"
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { Common, CommonLive, Report } from "../conformance/tasks.js"
import { Double } from "../fixtures/controlled.js"
import { defectOf, endOf } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { describeAtOnce, found, pollUntil, sharedRedis, test } from "./cluster.ts"

describeAtOnce("waiting and progress, through Redis", () => {
  const newCluster = sharedRedis()

  test("what only a local pool has is refused, and so is a time that Redis cannot store", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    for (const [option, value] of Object.entries({ tenant: Infinity, cost: 0, dedupe: "d", delay: "1000 weeks" })) {
      for (const call of [pool.run(Double, 1, { [option]: value }), pool.map(Double, [1], { [option]: () => value })]) {
        expect(yield* defectOf(call)).toMatchObject({ _tag: "InvalidOption", option })
      }
    }
    expect(yield* defectOf(pool.pauseFor(-1))).toMatchObject({ option: "duration" })
    for (const [option, tenants] of [
      ["tenants", () => ({})],
      ["tenants.weight", { weight: 2 }],
      ["tenants.concurrency", { concurrency: 0 }]
    ]) {
      expect(yield* defectOf(cluster.submitter({ tenants }))).toMatchObject({ option })
    }
    const mistakes = [
      { somethingElse: 1 },
      { concurrency: 2 },
      { transferList: [] },
      { retry: 3 },
      { retry: { other: 1 } }
    ]
    for (const call of mistakes.flatMap((options) => [pool.run(Double, 1, options), cluster.submitter(options)]))
      expect((yield* defectOf(call)).message).not.toMatch(/dedupe|pool\.group|transferred|while|a Schedule, or/)
  })

  test("a delay and a pause outlive their submitter, and hold for the whole group", function* () {
    const cluster = newCluster()
    const began = Date.now()
    yield* Effect.gen(function* () {
      const pool = yield* cluster.submitter()
      yield* pool.submit(Double, 1, { id: "first", key: "k", delay: 300 })
      yield* pool.submit(Double, 2, { id: "second", key: "k", delay: 900 })
      yield* pool.pauseFor(600)
    }).pipe(Effect.scoped)
    yield* cluster.consumer()
    const other = yield* cluster.submitter()
    for (const [id, least] of Object.entries({ first: 600, second: 900 })) {
      yield* (yield* found(other, Double, id)).join
      expect(Date.now() - began).toBeGreaterThan(least - 3)
    }
    yield* pollUntil(other.stats, ({ state }) => state === "running")
    const queue = yield* cluster.queue()
    yield* pollUntil(
      Effect.promise(() => queue.getGlobalRateLimit()),
      (limit) => limit === null
    )
  })

  test("a pause neither resets a rate limit's window nor lasts as long", function* () {
    const cluster = newCluster()
    yield* cluster.consumer()
    const pool = yield* cluster.submitter({ rateLimit: { limit: 3, per: "1 hour" } })
    yield* pool.run(Double, 1)
    yield* Effect.andThen(pool.pauseFor(50), pool.setRateLimit({ limit: 2, per: "2 hours" }))
    expect(yield* pool.run(Double, 2)).toBe(4)
    expect(endOf(yield* Effect.exit(pool.run(Double, 3, { deadline: 700 })))).toBe("JobTimeout")
  })

  test("the window of a limit that was removed does not bind the next", function* () {
    const cluster = newCluster()
    yield* cluster.consumer()
    const pool = yield* cluster.submitter({ rateLimit: { limit: 9, per: "1 hour" } })
    yield* pool.run(Double, 1)
    yield* Effect.andThen(pool.setRateLimit(undefined), pool.setRateLimit({ limit: 1, per: 10 }))
    expect(yield* pool.run(Double, 2)).toBe(4)
  })

  test("a consumer whose pool is cleared hands the job back", function* () {
    const cluster = newCluster()
    const local = TaskPool.make(Common, { handlers: CommonLive, size: 1, rateLimit: { limit: 1, per: "1 hour" } })
    const consumer = yield* cluster.consumer({ local })
    const pool = yield* cluster.submitter()
    yield* pool.run(Double, 1)
    const job = yield* pool.submit(Double, 2)
    yield* pollUntil(consumer.pool.clear, (count) => count === 1)
    yield* consumer.pool.setRateLimit(undefined)
    expect(yield* job.await).toMatchObject({ attempts: 1, exit: { value: 4 } })
  })

  test("another submitter finds a job's latest progress, while it runs and after", function* () {
    const cluster = newCluster()
    const controller = yield* makeJobController
    yield* cluster.consumer()
    const [pool, other] = yield* Effect.all([cluster.submitter(), cluster.submitter()])
    yield* pool.submit(Report, { count: 3, controlled: controller.job("a") }, { id: "job" })
    yield* Stream.runDrain(Stream.takeUntil((yield* found(other, Report, "job")).progress, ({ x }) => x === 2))
    yield* Effect.andThen(controller.finish("a"), Effect.all([pool.awaitIdle, other.awaitIdle]))
    expect(yield* Stream.runCollect((yield* found(other, Report, "job")).progress)).toMatchObject([{ x: 2 }])
  })

  test("a report that Redis cannot store fails its job", function* () {
    const cluster = newCluster()
    const Big = Task.make("Big", { progress: Schema.String })
    const group = TaskGroup.make("Big", [Big])
    const Reporting = (_, { report }) =>
      Effect.andThen(
        Effect.sync(() => report("x".repeat(2 << 20))),
        Effect.never
      )
    yield* cluster.consumer({ group, handlers: group.toLayer({ Big: Reporting }) })
    const pool = yield* cluster.submitter({}, group)
    expect(yield* Effect.flip(pool.run(Big, undefined))).toMatchObject({ _tag: "CodecError", part: "progress" })
  })
})
