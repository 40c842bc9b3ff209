import { expect } from "@effect/vitest"
import { Effect, Fiber, Layer, Option } from "effect"
import { InvalidOption, TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { ThreadPool } from "effect-workpool/node"
import { Common, CommonLive, FailOdd } from "../conformance/tasks.js"
import { Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, pollUntil, problemOf, sharedRedis, test } from "./cluster.ts"

const entry = new URL("../conformance/commonWorker.js", import.meta.url)

describeWithRedis("a consumer", () => {
  const newCluster = sharedRedis()

  test("takes as many jobs as its local pool can run and no more, also after a resize", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    const queue = yield* cluster.queue()
    for (const label of "abcdef") yield* pool.submit(Controlled, controller.job(label))
    const { pool: local } = yield* cluster.consumer({
      local: ThreadPool.make(Common, { entry, size: 1, concurrency: 2 })
    })
    for (const [size, labels] of [
      [1, "ab"],
      [2, "abcd"]
    ]) {
      yield* local.resize(size)
      yield* Effect.forEach(labels, (label) => controller.started(label))
      yield* pollUntil(pool.stats, (stats) => stats.size === labels.length)
      expect(yield* Effect.promise(() => queue.getActiveCount())).toBe(labels.length)
    }
  })

  test("takes none while its local pool is paused or closed", function* () {
    const cluster = newCluster()
    const { pool: local } = yield* cluster.consumer()
    const pool = yield* cluster.submitter()
    yield* local.pause
    yield* pollUntil(pool.stats, ({ size }) => size === 0)
    expect(yield* Effect.flip(pool.run(Double, 1, { deadline: 100 }))).toMatchObject({ phase: "queued" })
    expect((yield* local.stats).submitted).toBe(0)
    yield* local.resume
    expect(yield* pool.run(Double, 1)).toBe(2)

    yield* local.close()
    const job = yield* pool.submit(Double, 2)
    yield* pollUntil(pool.stats, ({ size }) => size === 0)
    yield* cluster.consumer()
    expect(yield* job.join).toBe(4)
  })

  test("leaves a job in Redis while its local pool has no room for it", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const queue = { capacity: 0, whenFull: "reject" }
    const { pool: local } = yield* cluster.consumer({
      local: TaskPool.make(Common, { handlers: CommonLive, size: 1, queue })
    })
    yield* local.submit(Controlled, controller.job("own"))
    const job = yield* (yield* cluster.submitter()).submit(Double, 1)
    yield* pollUntil(local.stats, ({ rejected }) => rejected > 0)
    yield* controller.finish("own")
    expect(yield* job.join).toBe(2)
  })

  test("applies its local pool's retry only to jobs that bring none", function* () {
    const cluster = newCluster()
    yield* cluster.consumer({ local: TaskPool.make(Common, { handlers: CommonLive, retry: { times: 4 } }) })
    const pool = yield* cluster.submitter()
    expect(yield* pool.settle(FailOdd, [1], { retry: { times: 1 } })).toMatchObject([{ attempts: 2 }])
    expect(yield* pool.settle(FailOdd, [1])).toMatchObject([{ attempts: 5 }])
  })

  test("reports a thread's crash as WorkerCrashed, which retry covers", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ local: ThreadPool.make(Common, { entry, size: 1 }) })
    const job = yield* (yield* cluster.submitter()).submit(Controlled, controller.job("a"), { retry: { times: 1 } })
    yield* controller.finish("a", "exit")
    expect(yield* controller.finish("a", "exit", 2)).toMatchObject({ id: job.id, attempt: 2 })
    expect(yield* Effect.flip(job.join)).toMatchObject({ _tag: "WorkerCrashed", reason: "exit", exitCode: 3 })
  })

  test("drains on SIGTERM: it finishes its job, takes no other, and exits", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const consumer = yield* cluster.consumerProcess({ size: 2 })
    const pool = yield* cluster.submitter()
    const running = yield* pool.submit(Controlled, controller.job("running"))
    yield* controller.started("running")
    yield* consumer.signal("SIGTERM")
    yield* pollUntil(pool.stats, ({ size }) => size === 0)
    const later = yield* pool.submit(Controlled, controller.job("later"))
    yield* controller.finish("running")
    expect(yield* running.await).toMatchObject({ attempts: 1, exit: { value: "running" } })
    yield* consumer.exited
    expect(controller.starts()).toEqual(["running"])
    yield* cluster.consumer()
    expect(yield* controller.finish("later")).toMatchObject({ attempt: 1 })
    yield* later.join
  })

  test("stops a job that outlasts gracePeriod, and only then hands it to another", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const first = yield* cluster.consumer({ gracePeriod: 20, lockDuration: "1 hour" })
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Controlled, controller.job("a", { slowToStop: true }))
    yield* controller.started("a")
    yield* cluster.consumer()
    const leaving = yield* Effect.forkChild(first.leave)
    yield* controller.stopping("a")
    yield* pool.run(Double, 1)
    expect(controller.starts()).toEqual(["a"])
    yield* controller.letStop("a")
    yield* Fiber.join(leaving)
    yield* controller.finish("a", "succeed", 2)
    expect(yield* job.await).toMatchObject({ attempts: 2, exit: { value: "a" } })
  })

  test("drops results that are older than keepResults, which frees their ids", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    yield* (yield* pool.submit(Double, 1, { id: "cancelled" })).cancel
    yield* cluster.consumer({ keepResults: 200 })
    yield* pool.run(Double, 1, { id: "done" })
    for (const id of ["done", "cancelled"]) yield* pollUntil(pool.job(Double, id), Option.isNone)
    expect(yield* pool.run(Double, 2, { id: "done" })).toBe(4)
  })

  test("drops the copy of an old result that is among the queue's events", function* () {
    const cluster = newCluster()
    yield* cluster.consumer({ keepResults: 200 })
    const [pool, redis] = [yield* cluster.submitter(), yield* cluster.client]
    const events = Effect.promise(() => redis.xrange(`${cluster.queueOptions.prefix}:Common:events`, "-", "+"))
    const hasResult = (entries) => entries.some(([, fields]) => fields.join().includes('"success":246'))
    yield* pool.run(Double, 123)
    expect(hasResult(yield* events)).toBe(true)
    yield* pollUntil(events, (entries) => !hasResult(entries))
  })

  test("refuses a pool that would send its jobs back to Redis", function* () {
    const { queueOptions } = newCluster()
    const layer = Layer.provide(BullWorker.layer(Common, queueOptions), BullPool.layer(Common, queueOptions))
    const problem = yield* problemOf(Layer.build(layer))
    expect(problem).toBeInstanceOf(InvalidOption)
    expect(problem.message).toContain("a pool on this machine")
  })
})
