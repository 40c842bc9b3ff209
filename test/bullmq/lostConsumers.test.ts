import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Option, Scope } from "effect"
import { BackendError, JobCancelled } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, sharedRedis, test } from "./cluster.ts"

const quick = { lockDuration: 1500, stalledInterval: 100 }

describeWithRedis("when a consumer is lost", () => {
  const newCluster = sharedRedis()

  test("another finishes its job, before the next job of that key", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const pool = yield* cluster.submitter()
    const [job, next] = yield* Effect.forEach(["a", "b"], (label) =>
      pool.submit(Controlled, controller.job(label), { key: "k" })
    )
    expect(yield* controller.started("a")).toMatchObject({ pid: doomed.pid, attempt: 1 })
    yield* doomed.signal("SIGKILL")
    yield* cluster.consumer({ size: 2, stalledInterval: 100 })
    expect(yield* controller.finish("a", "succeed", 2)).toMatchObject({ pid: process.pid, id: job.id, attempt: 2 })
    yield* Effect.andThen(controller.finish("b"), next.join)
    expect(yield* job.await).toMatchObject({ attempts: 2, exit: Exit.succeed("a") })
    expect(controller.starts()).toEqual(["a", "a", "b"])
  })

  test("a job that has lost more than maxStalls fails, and frees its key", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    yield* cluster.consumerProcess(quick)
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Controlled, controller.job("poison"), { key: "k" })
    yield* controller.finish("poison", "exit")
    yield* cluster.consumer({ stalledInterval: 100, maxStalls: 0 })
    const error = yield* Effect.flip(job.join)
    expect(error).toBeInstanceOf(BackendError)
    expect(error).toMatchObject({ reason: "stalled", message: expect.stringContaining("maxStalls") })
    expect(yield* pool.run(Double, 1, { key: "k" })).toBe(2)
    expect(controller.starts()).toEqual(["poison"])
  })

  test("a cancel that it never acted on still holds, though the submitter has gone too", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const scope = yield* Scope.make()
    const job = yield* (yield* Scope.provide(cluster.submitter(), scope)).submit(Controlled, controller.job("a"))
    yield* controller.started("a")
    yield* doomed.signal("SIGSTOP")
    yield* Effect.forkChild(job.cancel, { startImmediately: true })
    yield* Scope.close(scope, Exit.void)
    yield* doomed.signal("SIGKILL")
    yield* cluster.consumer({ stalledInterval: 100 })
    const found = Option.getOrThrow(yield* (yield* cluster.submitter()).job(Controlled, job.id))
    expect(yield* Effect.flip(found.join)).toBeInstanceOf(JobCancelled)
    expect(controller.starts()).toEqual(["a"])
  })

  test("a cancel returns once the lock has run out, with no consumer left", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const job = yield* (yield* cluster.submitter()).submit(Controlled, controller.job("a"))
    yield* controller.started("a")
    yield* doomed.signal("SIGKILL")
    yield* job.cancel
    expect(yield* Effect.flip(job.join)).toBeInstanceOf(JobCancelled)
  })

  test("and comes back without its lock, it stops the job that another now runs", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    const frozen = yield* cluster.consumerProcess(quick)
    const result = yield* Effect.forkChild((yield* cluster.submitter()).run(Controlled, controller.job("a")))
    yield* controller.started("a")
    yield* frozen.signal("SIGSTOP")
    yield* cluster.consumer({ stalledInterval: 100 })
    yield* controller.started("a", 2)
    yield* frozen.signal("SIGCONT")
    yield* controller.interrupted("a")
    yield* controller.finish("a", "succeed", 2)
    expect(yield* Fiber.join(result)).toBe("a")
  })
})
