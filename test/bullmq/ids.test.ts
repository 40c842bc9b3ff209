import { expect } from "@effect/vitest"
import { Effect, Exit, Option } from "effect"
import { BackendError, JobCancelled, PoolClosed } from "effect-workpool"
import { FailOdd, Whoami } from "../conformance/tasks.js"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, found, sharedRedis, test } from "./cluster.ts"
import { polled } from "../support/rig.ts"

describeWithRedis("a job's own id", () => {
  const newCluster = sharedRedis()

  test("makes a second submission harmless: while it waits, while it runs, and after it has ended", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const [one, other] = [yield* cluster.submitter(), yield* cluster.submitter()]
    const options = { id: "order 1", key: "k" }
    const jobs = [
      yield* one.submit(Controlled, controller.job("a"), options),
      yield* one.submit(Controlled, controller.job("b"), options)
    ]
    yield* cluster.consumer({ size: 2 })
    yield* controller.started("a")
    jobs.push(yield* other.submit(Controlled, controller.job("c"), options))
    yield* controller.finish("a")
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(["a", "a", "a"])
    expect(yield* other.run(Controlled, controller.job("d"), options)).toBe("a")
    expect(yield* one.run(Double, 1, { key: "k" })).toBe(2)
    expect(controller.starts()).toEqual(["a"])
  })

  test("keeps the first submission's options", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    // Many pairs at once, so that some fall within one millisecond.
    const pairs = Array.from({ length: 20 }, (_, n) => [{ id: `${n}` }, { id: `${n}`, deadline: 1 }]).flat()
    const jobs = yield* Effect.forEach(pairs, (options) => pool.submit(Double, 1, options), {
      concurrency: "unbounded"
    })
    expect(yield* Effect.flip(pool.run(Double, 1, { deadline: 20 }))).toMatchObject({ _tag: "JobTimeout" })
    yield* cluster.consumer()
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(pairs.map(() => 2))
  })

  test("can be any string, and so can a key", function* () {
    const cluster = newCluster()
    yield* cluster.consumer()
    const pool = yield* cluster.submitter()
    const texts = ["", "0", "12", "a:b", "a%003ab", "wait", "meta", "x", "x:lock", "{é}\n*\0", "\ud800", "\ud801"]
    for (const id of texts) {
      const job = yield* pool.submit(Whoami, undefined, { id, key: id, name: id })
      expect(job.id).toBe(id)
      expect(yield* job.join).toMatchObject({ id, key: id, name: id })
    }
  })

  test("finds the job again after its submitter has gone, in whatever state it is", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer()
    const queuedId = yield* Effect.scoped(
      Effect.gen(function* () {
        const gone = yield* cluster.submitter()
        yield* gone.run(Double, 4, { id: "done", name: "four", key: 4 })
        yield* Effect.flip(gone.run(FailOdd, 1, { id: "failed" }))
        yield* gone.submit(Controlled, controller.job("running"), { id: "running" })
        yield* controller.started("running")
        return (yield* gone.submit(Double, 5)).id
      })
    )
    const pool = yield* cluster.submitter()
    const done = yield* polled(yield* found(pool, Double, "done"))
    expect(done).toMatchObject({ id: "done", name: "four", key: 4, attempts: 1, exit: Exit.succeed(8) })
    expect(yield* Effect.flip((yield* found(pool, FailOdd, "failed")).join)).toBeInstanceOf(Boom)
    const [running, queued] = [yield* found(pool, Controlled, "running"), yield* found(pool, Double, queuedId)]
    expect(yield* pool.stats).toMatchObject({ submitted: 0, running: 0, queued: 0 })
    yield* controller.finish("running")
    expect([yield* running.join, yield* queued.join]).toEqual(["running", 10])
    expect(yield* pool.job(Double, "never submitted")).toEqual(Option.none())
    yield* pool.close()
    expect(yield* Effect.flip(pool.job(Double, "done"))).toBeInstanceOf(PoolClosed)
  })

  test("lets another submitter cancel the job, and the first hears of it", function* () {
    const cluster = newCluster()
    const [one, other] = [yield* cluster.submitter(), yield* cluster.submitter()]
    const job = yield* one.submit(Double, 1, { id: "a" })
    yield* (yield* found(other, Double, "a")).cancel
    expect(yield* Effect.flip(job.join)).toBeInstanceOf(JobCancelled)
    expect(yield* one.stats).toMatchObject({ cancelled: 1, failed: 0 })
  })

  test("is refused if a job of another task has it", function* () {
    const pool = yield* newCluster().submitter()
    yield* pool.submit(Double, 1, { id: "a" })
    for (const attempt of [pool.submit(FailOdd, 2, { id: "a" }), pool.job(FailOdd, "a")]) {
      const error = yield* Effect.flip(attempt)
      expect(error).toBeInstanceOf(BackendError)
      expect(error.reason).toBe("idTaken")
      expect(error.message).toContain('belongs to a job of the task "Double", not "FailOdd"')
    }
  })
})
