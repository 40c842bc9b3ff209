import { expect } from "@effect/vitest"
import { Effect, Option } from "effect"
import { TaskPool } from "effect-workpool"
import { range } from "../support/rig.ts"
import { adminOf, clusterOn, describeAtOnce, ownRedis, pollUntil, quietTest as test, sharedRedis } from "./cluster.ts"
import { Step, steps, Work, working, workWith } from "./work.js"

describeAtOnce("a retry by the consumer's own pool", () => {
  const newCluster = sharedRedis()

  for (const [limit, hold, lift] of [
    ["pause", (pool) => pool.pause, (pool) => pool.resume],
    ["pauseFor", (pool) => pool.pauseFor("1 hour"), (pool) => pool.resume],
    ["rate limit", () => Effect.void, (pool) => pool.setRateLimit(undefined)]
  ]) {
    test(`waits for the group's ${limit}, and is counted as an attempt`, function* () {
      const [cluster, attempts] = [newCluster(), []]
      const pool = yield* cluster.submitter(
        { rateLimit: { limit: limit === "rate limit" ? 5 : 99, per: "1 hour" } },
        Work
      )
      const handlers = workWith((_, { attempt }) => attempts.push(attempt) === 2 && hold(pool))
      yield* cluster.consumer({ group: Work, local: TaskPool.make(Work, { handlers, retry: { times: 9 } }) })
      const job = yield* pool.submit(Step, { n: 1, failures: 3 }, { cost: 2 })
      yield* Effect.andThen(
        pollUntil(() => attempts.length >= 2),
        Effect.sleep(600)
      )
      expect([attempts, Option.getOrThrow(yield* pool.status(Step, job.id)).attempts]).toEqual([[1, 2], 2])
      yield* lift(pool)
      expect(yield* job.await).toMatchObject({ attempts: 4, exit: { value: 1 } })
    })
  }

  test("keeps its number when another consumer takes the job over", function* () {
    const [cluster, attempts] = [newCluster(), []]
    const pool = yield* cluster.submitter({}, Work)
    const handlers = workWith((_, { attempt }) => attempts.push(attempt) === 3 && Effect.never)
    const first = yield* cluster.consumer({
      group: Work,
      local: TaskPool.make(Work, { handlers, retry: { times: 9 } })
    })
    const job = yield* pool.submit(Step, { n: 1, failures: 2 })
    yield* Effect.andThen(
      pollUntil(() => attempts.length === 3),
      first.leave
    )
    yield* cluster.consumer({ group: Work, handlers })
    expect([(yield* job.await).attempts, attempts]).toEqual([4, [1, 2, 3, 4]])
  })
})

describeAtOnce("delayed jobs", () => {
  const newCluster = sharedRedis()

  test("that are due together start in the order of their submission", function* () {
    const [cluster, starts] = [newCluster(), []]
    yield* cluster.consumer(working(({ n }) => starts.push(n)))
    yield* (yield* cluster.submitter({}, Work)).map(Step, steps(700), { delay: 300 })
    expect(starts).toEqual(range(700))
  })
})

describeAtOnce("when Redis has lost its data", () => {
  const limits = { rateLimit: { limit: 3, per: "1 hour" }, tenants: { concurrency: 2 } }
  const stored = { max: "3", duration: "3600000", paused: "1", "workpool.tenants": "2" }

  for (const [first, send, changed] of [
    ["submit", (pool) => pool.submit(Step, { n: 1 }), {}],
    ["status", (pool) => pool.status(Step, "a"), {}],
    ["pauseFor", (pool) => pool.pauseFor(1), {}],
    ["resume", (pool) => pool.resume, { paused: null }],
    ["setRateLimit", (pool) => pool.setRateLimit(undefined), { max: null, duration: null }]
  ]) {
    test(`the limits are back once ${first} has returned, and what it has set stays`, function* () {
      const { connection } = yield* ownRedis()
      const [cluster, admin] = [clusterOn(connection), yield* adminOf(connection)]
      const pool = yield* cluster.submitter(limits, Work)
      yield* pool.pause
      const other = yield* cluster.submitter({}, Work)
      const read = admin("HMGET", `${cluster.queueOptions.prefix}:Work:meta`, ...Object.keys(stored))
      yield* Effect.andThen(admin("FLUSHALL"), send(pool))
      expect(yield* read).toEqual(Object.values({ ...stored, ...changed }))
      expect(yield* Effect.andThen(other.counts, read)).toEqual(Object.values({ ...stored, ...changed }))
    })
  }

  test("a pause with an end survives a restart, and one that a dashboard has ended does not come back", function* () {
    const server = yield* ownRedis()
    const cluster = clusterOn(server.connection)
    const pool = yield* cluster.submitter({}, Work)
    const until = Date.now() + 2500
    yield* pool.pauseFor(2500)
    yield* Effect.promise(() => server.kill().then(server.restart))
    const job = yield* pool.submit(Step, { n: 1 })
    yield* Effect.andThen(cluster.consumer(working()), job.join)
    expect(Date.now()).toBeGreaterThan(until - 3)

    const queue = yield* cluster.queue("Work")
    yield* Effect.andThen(
      pool.pause,
      Effect.promise(() => queue.resume())
    )
    expect(yield* pool.run(Step, { n: 2 })).toBe(2)
  })
})
