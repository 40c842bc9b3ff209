import { expect } from "@effect/vitest"
import { Cause, Duration, Effect, Exit, Fiber, Scope, Stream } from "effect"
import { JobCancelled, PoolClosed } from "effect-workpool"
import { FailOdd } from "../conformance/tasks.js"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, found, pollUntil, sharedRedis, test } from "./cluster.ts"
import { errorOf, polled } from "../support/rig.ts"

describeWithRedis("a job belongs to the cluster", () => {
  const newCluster = sharedRedis()

  test("consumers enforce timeout, deadline and retry after the submitter has gone", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* Effect.scoped(
      Effect.gen(function* () {
        const gone = yield* cluster.submitter()
        yield* gone.submit(Controlled, controller.job("slow"), { id: "slow", timeout: 30, retry: { times: 1 } })
        yield* gone.submit(FailOdd, 1, { id: "flaky", retry: { times: 2, backoff: { initial: 10 } } })
      })
    )
    yield* cluster.consumer({ size: 2 })
    yield* Effect.scoped(
      Effect.gen(function* () {
        const gone = yield* cluster.submitter()
        yield* gone.submit(Controlled, controller.job("long"), { id: "long", deadline: "1.5 seconds", priority: 1 })
        const retry = { times: Infinity, backoff: "1 hour" }
        yield* gone.submit(FailOdd, 1, { id: "waits", deadline: "1.5 seconds", retry, priority: 1 })
      })
    )
    const pool = yield* cluster.submitter()
    const outcome = (task, id) => Effect.flatMap(found(pool, task, id), (job) => job.await)
    const [slow, flaky] = [yield* outcome(Controlled, "slow"), yield* outcome(FailOdd, "flaky")]
    expect([slow.attempts, errorOf(slow)]).toMatchObject([2, { option: "timeout", after: Duration.millis(30) }])
    expect(Duration.toMillis(slow.ranFor)).toBeGreaterThan(55)
    expect([flaky.attempts, errorOf(flaky)]).toEqual([3, new Boom({ label: "1" })])
    const deadline = { option: "deadline", after: Duration.millis(1500) }
    expect(errorOf(yield* outcome(Controlled, "long"))).toMatchObject({ ...deadline, phase: "running" })
    const waits = yield* outcome(FailOdd, "waits")
    expect([waits.attempts, errorOf(waits)]).toMatchObject([1, { ...deadline, phase: "queued" }])
  })

  test("closing the scope answers those who wait with PoolClosed, and leaves the job to finish", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer()
    const scope = yield* Scope.make()
    const job = yield* (yield* Scope.provide(cluster.submitter(), scope)).submit(Controlled, controller.job("a"))
    yield* controller.started("a")
    yield* Scope.close(scope, Exit.void)
    expect(yield* Effect.flip(job.join)).toBeInstanceOf(PoolClosed)
    yield* controller.finish("a")
    expect(yield* (yield* found(yield* cluster.submitter(), Controlled, job.id)).join).toBe("a")
  })

  test("stats, awaitIdle and close cover this submitter's jobs alone", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ size: 2 })
    const [one, other] = [yield* cluster.submitter(), yield* cluster.submitter()]
    const job = yield* other.submit(Controlled, controller.job("a"))
    yield* controller.started("a")
    yield* one.submit(Double, 1)
    yield* one.awaitIdle
    yield* one.close("interrupt")
    expect(yield* one.stats).toMatchObject({ state: "closed", size: 2, submitted: 1, succeeded: 1 })
    yield* controller.finish("a")
    expect(yield* job.join).toBe("a")
  })

  test('close("finishRunning") ends the queued jobs, and lets a running one finish without a retry', function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ size: 2 })
    const pool = yield* cluster.submitter({ retry: { times: 3, backoff: "1 hour" } })
    const [good, bad, queued] = yield* Effect.forEach(["good", "bad", "queued"], (label) =>
      pool.submit(Controlled, controller.job(label))
    )
    yield* Effect.all([controller.started("good"), controller.started("bad")])
    const closing = yield* Effect.forkChild(pool.close("finishRunning"))
    expect(yield* Effect.flip(queued.join)).toBeInstanceOf(PoolClosed)
    yield* Effect.all([controller.finish("good"), controller.finish("bad", "fail"), bad.await], {
      concurrency: "unbounded"
    })
    yield* Fiber.join(closing)
    expect([yield* good.join, yield* Effect.flip(bad.join)]).toEqual(["good", new Boom({ label: "bad" })])
    expect(controller.starts().toSorted()).toEqual(["bad", "good"])
  })

  test("cancel returns only once the job has stopped, and its key is held until then", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ size: 2 })
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Controlled, controller.job("a", { slowToStop: true }), { key: "k" })
    const next = yield* pool.submit(Double, 1, { key: "k" })
    yield* controller.started("a")
    const cancelling = yield* Effect.forkChild(job.cancel)
    yield* controller.stopping("a")
    yield* pool.run(Double, 2)
    expect([cancelling.pollUnsafe(), yield* polled(next)]).toEqual([undefined, undefined])
    yield* controller.letStop("a")
    yield* Fiber.join(cancelling)
    const outcome = yield* polled(job)
    expect([outcome.attempts, errorOf(outcome)]).toEqual([1, new JobCancelled()])
    expect(yield* next.join).toBe(2)
  })

  test("a job in back-off holds no worker, and can be cancelled", function* () {
    const cluster = newCluster()
    yield* cluster.consumer()
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(FailOdd, 1, { retry: { times: 1, backoff: "1 hour" } })
    yield* pollUntil(pool.stats, ({ retrying }) => retrying === 1)
    expect(yield* pool.run(Double, 1)).toBe(2)
    yield* job.cancel
    expect(yield* pool.stats).toMatchObject({ retrying: 0, cancelled: 1 })
  })

  test("events tell of each attempt, with its worker and the failure that is retried", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumer({ size: 2 })
    const pool = yield* cluster.submitter()
    yield* pool.submit(Controlled, controller.job("busy"))
    yield* controller.started("busy")
    const events = yield* Effect.forkChild(Stream.runCollect(pool.events), { startImmediately: true })
    const job = yield* pool.submit(Controlled, controller.job("a"), { retry: { times: 1 } })
    yield* controller.finish("a", "fail")
    const { workerId } = yield* controller.finish("a", "succeed", 2)
    yield* job.join
    yield* pool.close("interrupt")
    const ofJob = (yield* Fiber.join(events)).filter(({ id }) => id === job.id)
    expect(workerId).toBe(1)
    expect(ofJob).toMatchObject([
      { _tag: "Queued" },
      { _tag: "Started", attempt: 1, workerId },
      { _tag: "Retrying", attempt: 1 },
      { _tag: "Started", attempt: 2, workerId },
      { _tag: "Settled", attempts: 2, workerId }
    ])
    expect(Cause.squash(ofJob[2].exit.cause)).toBeInstanceOf(Boom)
  })

  test("a closed submitter can no longer pause or resume the group", function* () {
    const pool = yield* newCluster().submitter()
    yield* pool.close()
    for (const call of [pool.pause, pool.resume]) {
      expect(yield* Effect.flip(call)).toMatchObject({ _tag: "BackendError", reason: "closed" })
    }
  })
})
