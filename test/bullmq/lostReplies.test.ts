import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber } from "effect"
import { TaskPool } from "effect-workpool"
import { range } from "../support/rig.ts"
import { adminOf, clusterOn, describeAtOnce, ownRedis, pollUntil, quietTest } from "./cluster.ts"
import { relayTo } from "./relay.ts"
import { Step, steps, Work, working, workWith } from "./work.js"

describeAtOnce("a lost reply", () => {
  const patient = { unreachableAfter: "1 hour" }

  for (const how of ["hangs up", "goes silent"]) {
    for (const [n, request] of ["a request for a job", "a result, which also asks for the next job"].entries()) {
      quietTest(`to ${request}, on a connection that ${how}, does not wait for the lock`, function* () {
        const { connection } = yield* ownRedis()
        const [cluster, relay, starts] = [clusterOn(connection), yield* relayTo(connection), []]
        const pool = yield* cluster.submitter({}, Work)
        const jobs = yield* Effect.forEach(steps(2), (step) => pool.submit(Step, step))
        relay.lose(`{"n":${n}}`, how)
        const options = { ...patient, connection: relay.connection, lockDuration: "1 hour" }
        yield* cluster.consumer(working((step) => starts.push(step.n), options))
        const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
        expect(outcomes).toMatchObject(range(2).map((each) => ({ attempts: 1, exit: Exit.succeed(each) })))
        expect([relay.hasLost(), starts.toSorted()]).toEqual([true, [0, 1]])
      })
    }

    quietTest(`that brings a submitter its result, on a connection that ${how}, loses nothing`, function* () {
      const { connection } = yield* ownRedis()
      const [cluster, relay] = [clusterOn(connection), yield* relayTo(connection)]
      yield* cluster.consumer(working())
      const pool = yield* cluster.submitter({ ...patient, connection: relay.connection }, Work)
      relay.lose('"success":7', how)
      expect([yield* pool.run(Step, { n: 7 }), relay.hasLost()]).toEqual([7, true])
    })
  }
})

describeAtOnce("the rate limit", () => {
  const rateLimit = { limit: 2, per: "1 hour" }
  const STALLED = "job stalled more than allowable limit"

  /** Gives the jobs that start, of five more. */
  const startsOf = (cluster, pool) =>
    Effect.gen(function* () {
      const starts = []
      for (const step of steps(5)) yield* pool.submit(Step, step)
      yield* cluster.consumer(working(({ n }) => starts.push(n), { size: 5 }))
      yield* Effect.andThen(
        pollUntil(() => starts.length >= 2),
        Effect.sleep(500)
      )
      return starts.toSorted()
    })

  quietTest("holds from the first job after Redis has restarted empty", function* () {
    const server = yield* ownRedis()
    const cluster = clusterOn(server.connection)
    const pool = yield* cluster.submitter({ rateLimit }, Work)
    yield* Effect.promise(() => server.kill().then(server.restart))
    expect(yield* startsOf(cluster, pool)).toEqual([0, 1])
  })

  quietTest("is put back by a consumer, if its submitter has gone", function* () {
    const server = yield* ownRedis()
    const [cluster, admin] = [clusterOn(server.connection), yield* adminOf(server.connection)]
    yield* Effect.scoped(cluster.submitter({ rateLimit }, Work))
    yield* cluster.consumer(working())
    yield* admin("FLUSHALL")
    const queue = yield* cluster.queue("Work")
    const stored = yield* pollUntil(Effect.promise(() => queue.getGlobalRateLimit()))
    expect(stored).toEqual({ max: 2, duration: 3_600_000 })
  })

  quietTest("stays removed, though another submitter still remembers it", function* () {
    const cluster = clusterOn((yield* ownRedis()).connection)
    const pool = yield* cluster.submitter({ rateLimit }, Work)
    yield* cluster.submitter({ rateLimit: false }, Work)
    yield* cluster.consumer(working())
    expect(yield* pool.map(Step, steps(5))).toEqual(range(5))
  })

  quietTest("does not count a job that was handed back", function* () {
    const cluster = clusterOn((yield* ownRedis()).connection)
    const pool = yield* cluster.submitter({ rateLimit }, Work)
    const jobs = yield* Effect.forEach(steps(2), (step) => pool.submit(Step, step))
    const local = TaskPool.make(Work, { handlers: workWith(), size: 2, whenReady: Effect.fail("no database") })
    const broken = yield* cluster.consumer({ group: Work, local })
    yield* Effect.andThen(
      pollUntil(broken.pool.stats, ({ failed }) => failed > 0),
      broken.leave
    )
    yield* cluster.consumer(working())
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual([0, 1])
  })

  quietTest("does not count a job that a consumer took only to fail it", function* () {
    const cluster = clusterOn((yield* ownRedis()).connection)
    yield* Effect.scoped(
      Effect.flatMap(cluster.submitter({}, Work), (gone) => gone.submit(Step, { n: 9 }, { deadline: 300 }))
    )
    yield* Effect.sleep(300)
    const [pool, queue] = [yield* cluster.submitter({ rateLimit }, Work), yield* cluster.queue("Work")]
    yield* Effect.promise(() => queue.add("Step", { v: 1, payload: "no step" }))
    const stalled = yield* pool.submit(Step, { n: 8 }, { id: "c" })
    const ended = yield* Effect.forkChild(Effect.flip(stalled.join))
    // As a job is marked that has lost too many consumers, the last of them while it ran alone.
    const redis = yield* cluster.client
    yield* Effect.promise(() => redis.hset(queue.toKey("job-c"), "defa", STALLED, "workpool.alone", 1))
    expect(yield* startsOf(cluster, pool)).toEqual([0, 1])
    expect(yield* Fiber.join(ended)).toMatchObject({ reason: "stalled" })
  })

  quietTest("counts a stalled job that is given its run alone, and counts it once", function* () {
    const cluster = clusterOn((yield* ownRedis()).connection)
    const [pool, queue] = [yield* cluster.submitter({ rateLimit }, Work), yield* cluster.queue("Work")]
    const redis = yield* cluster.client
    yield* pool.submit(Step, { n: 8 }, { id: "c" })
    yield* Effect.promise(() => redis.hset(queue.toKey("job-c"), "defa", STALLED, "stc", 3))
    expect(yield* startsOf(cluster, pool)).toHaveLength(2)
  })
})
