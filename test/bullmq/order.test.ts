import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Job, Task, TaskGroup } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, pollUntil, sharedRedis, test } from "./cluster.ts"

const Step = Task.make("Step", { payload: Schema.Number, error: Schema.String })
const group = TaskGroup.make("Steps: {é}", [Step])

describeWithRedis("order across consumers", () => {
  const newCluster = sharedRedis()

  test("jobs with one key never overlap or overtake, through retries, priorities and three consumers", function* () {
    const log = new Map()
    const handlers = group.toLayer({
      Step: Effect.fn(function* (n) {
        const { attempt, key } = yield* Job.current
        log.set(key, [...(log.get(key) ?? []), `start ${n}`])
        yield* Effect.sleep(n % 3)
        log.get(key).push(`end ${n}`)
        if (n % 7 === 0 && attempt === 1) return yield* Effect.fail("again")
      })
    })
    const cluster = newCluster()
    for (let n = 0; n < 3; n++) yield* cluster.consumer({ group, handlers, size: 3 })
    const pool = yield* cluster.submitter({ retry: { times: 1, backoff: 5 } }, group)
    const keys = [1, "1", "a", "b", "c"]
    const numbers = Array.from({ length: 300 }, (_, n) => n)
    yield* pool.map(Step, numbers, { key: (n) => keys[n % 5], priority: (n) => (n * 31) % 11 })
    keys.forEach((key, at) => {
      const attempts = numbers.filter((n) => n % 5 === at).flatMap((n) => (n % 7 === 0 ? [n, n] : [n]))
      expect(log.get(key)).toEqual(attempts.flatMap((n) => [`start ${n}`, `end ${n}`]))
    })
    const redis = yield* cluster.client
    const lines = Effect.promise(() => redis.keys(`${cluster.queueOptions.prefix}:*/workpool:line*`))
    yield* pollUntil(lines, (left) => left.length === 0)
  })

  test("cancelling a job in the middle of a key's line does not let the next one past the first", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ size: 2 })
    const pool = yield* cluster.submitter()
    const [, middle, last] = yield* Effect.forEach(["a", "b", "c"], (label) =>
      pool.submit(Controlled, controller.job(label), { key: "k" })
    )
    yield* controller.started("a")
    yield* middle.cancel
    yield* pool.run(Double, 1)
    expect(controller.starts()).toEqual(["a"])
    yield* Effect.all([controller.finish("a"), controller.finish("c"), last.join])
    expect(controller.starts()).toEqual(["a", "c"])
  })

  test("setPriority moves a waiting job, and the extremes of priority keep their order", function* () {
    const order = []
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, group)
    const priorities = [-1_048_575, 0, 1_048_575, 0]
    const jobs = yield* Effect.forEach(priorities, (priority, n) => pool.submit(Step, n, { priority }))
    yield* jobs[3].setPriority(1)
    yield* pool.resume
    yield* cluster.consumer({ group, handlers: group.toLayer({ Step: (n) => Effect.sync(() => void order.push(n)) }) })
    yield* pool.awaitIdle
    expect(order).toEqual([2, 3, 1, 0])
  })

  test("pause holds every submitter's jobs, with or without a key", function* () {
    const cluster = newCluster()
    const { pool: local } = yield* cluster.consumer()
    const [one, other] = [yield* cluster.submitter(), yield* cluster.submitter()]
    yield* one.pause
    const jobs = [yield* other.submit(Double, 1), yield* other.submit(Double, 2, { key: "k" })]
    yield* pollUntil(other.stats, ({ state }) => state === "paused")
    expect((yield* local.stats).submitted).toBe(0)
    yield* other.resume
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual([2, 4])
  })

  test("rateLimit is one count for all consumers, submitters and keys, until it is removed", function* () {
    const cluster = newCluster()
    const limited = yield* cluster.submitter({ rateLimit: { limit: 3, per: "1 hour" } })
    const other = yield* cluster.submitter()
    const consumers = [yield* cluster.consumer({ size: 4 }), yield* cluster.consumer({ size: 4 })]
    expect([yield* limited.run(Double, 1), yield* other.run(Double, 2, { key: "a" })]).toEqual([2, 4])
    expect(yield* other.run(Double, 3)).toBe(6)
    for (const [pool, key] of [[limited], [other, "b"]]) {
      expect(yield* Effect.flip(pool.run(Double, 4, { key, deadline: 150 }))).toMatchObject({ phase: "queued" })
    }
    const stats = yield* Effect.forEach(consumers, ({ pool }) => pool.stats)
    expect(stats[0].submitted + stats[1].submitted).toBe(3)

    const free = yield* cluster.submitter({ rateLimit: false })
    expect(yield* free.run(Double, 5)).toBe(10)
  })
})
