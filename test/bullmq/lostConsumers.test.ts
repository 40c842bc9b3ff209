import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Option, Scope } from "effect"
import { BackendError, JobCancelled } from "effect-workpool"
import { Act, Double } from "../fixtures/staged.js"
import { makeStage } from "../support/stage.ts"
import { describeWithRedis, sharedRedis, test } from "./cluster.ts"

const quick = { lockDuration: 1500, stalledInterval: 100 }

describeWithRedis("when a consumer is lost", () => {
  const newCluster = sharedRedis()

  test("another finishes its job, before the next job of that key", function* () {
    const stage = yield* makeStage
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const pool = yield* cluster.submitter()
    const [job, next] = yield* Effect.forEach(["a", "b"], (label) => pool.submit(Act, stage.job(label), { key: "k" }))
    expect(yield* stage.started("a")).toMatchObject({ pid: doomed.pid, attempt: 1 })
    yield* doomed.signal("SIGKILL")
    yield* cluster.consumer({ size: 2, stalledInterval: 100 })
    expect(yield* stage.cue("a", "succeed", 2)).toMatchObject({ pid: process.pid, id: job.id, attempt: 2 })
    yield* Effect.andThen(stage.cue("b"), next.join)
    expect(yield* job.await).toMatchObject({ attempts: 2, exit: Exit.succeed("a") })
    expect(stage.starts()).toEqual(["a", "a", "b"])
  })

  test("a job that has lost more than maxStalls fails, and frees its key", function* () {
    const stage = yield* makeStage
    const cluster = newCluster()
    yield* cluster.consumerProcess(quick)
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Act, stage.job("poison"), { key: "k" })
    yield* stage.cue("poison", "exit")
    yield* cluster.consumer({ stalledInterval: 100, maxStalls: 0 })
    const error = yield* Effect.flip(job.join)
    expect(error).toBeInstanceOf(BackendError)
    expect(error).toMatchObject({ reason: "stalled", message: expect.stringContaining("maxStalls") })
    expect(yield* pool.run(Double, 1, { key: "k" })).toBe(2)
    expect(stage.starts()).toEqual(["poison"])
  })

  test("a cancel that it never acted on still holds, though the submitter has gone too", function* () {
    const stage = yield* makeStage
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const scope = yield* Scope.make()
    const job = yield* (yield* Scope.provide(cluster.submitter(), scope)).submit(Act, stage.job("a"))
    yield* stage.started("a")
    yield* doomed.signal("SIGSTOP")
    yield* Effect.forkChild(job.cancel, { startImmediately: true })
    yield* Scope.close(scope, Exit.void)
    yield* doomed.signal("SIGKILL")
    yield* cluster.consumer({ stalledInterval: 100 })
    const found = Option.getOrThrow(yield* (yield* cluster.submitter()).job(Act, job.id))
    expect(yield* Effect.flip(found.join)).toBeInstanceOf(JobCancelled)
    expect(stage.starts()).toEqual(["a"])
  })

  test("a cancel returns once the lock has run out, with no consumer left", function* () {
    const stage = yield* makeStage
    const cluster = newCluster()
    const doomed = yield* cluster.consumerProcess(quick)
    const job = yield* (yield* cluster.submitter()).submit(Act, stage.job("a"))
    yield* stage.started("a")
    yield* doomed.signal("SIGKILL")
    yield* job.cancel
    expect(yield* Effect.flip(job.join)).toBeInstanceOf(JobCancelled)
  })

  test("and comes back without its lock, it stops the job that another now runs", function* () {
    const stage = yield* makeStage
    const cluster = newCluster()
    const frozen = yield* cluster.consumerProcess(quick)
    const result = yield* Effect.forkChild((yield* cluster.submitter()).run(Act, stage.job("a")))
    yield* stage.started("a")
    yield* frozen.signal("SIGSTOP")
    yield* cluster.consumer({ stalledInterval: 100 })
    yield* stage.started("a", 2)
    yield* frozen.signal("SIGCONT")
    yield* stage.interrupted("a")
    yield* stage.cue("a", "succeed", 2)
    expect(yield* Fiber.join(result)).toBe("a")
  })
})
