import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { JobCancelled, PoolClosed } from "effect-workpool"
import { Act, Double } from "../fixtures/staged.js"
import { makeStage } from "../support/stage.ts"
import { FailOdd } from "./tasks.js"

export const control = (make) => {
  describe("control", () => {
    it.live("cancel stops a running job, and a queued one never starts", () =>
      Effect.gen(function* () {
        const stage = yield* makeStage
        const pool = yield* make({ size: 1 })
        const running = yield* pool.submit(Act, stage.job("running"))
        const queued = yield* pool.submit(Act, stage.job("queued"))
        yield* stage.started("running")
        yield* queued.cancel
        yield* running.cancel
        yield* stage.interrupted("running")
        expect(yield* Effect.flip(running.join)).toBeInstanceOf(JobCancelled)
        expect(yield* Effect.flip(queued.join)).toBeInstanceOf(JobCancelled)
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(stage.starts()).toEqual(["running"])
      })
    )

    it.live("interrupting the caller of run stops the job", () =>
      Effect.gen(function* () {
        const stage = yield* makeStage
        const pool = yield* make({ size: 1 })
        const caller = yield* Effect.forkChild(pool.run(Act, stage.job("a")))
        yield* stage.started("a")
        yield* Fiber.interrupt(caller)
        yield* stage.interrupted("a")
        expect(yield* pool.run(Double, 1)).toBe(2)
      })
    )

    it.live("pause lets the running job finish, and starts no other until resume", () =>
      Effect.gen(function* () {
        const stage = yield* makeStage
        const pool = yield* make({ size: 1 })
        const running = yield* pool.submit(Act, stage.job("running"))
        const waiting = yield* pool.submit(Double, 1)
        yield* stage.started("running")
        yield* pool.pause
        yield* stage.cue("running")
        yield* running.join
        expect(yield* pool.stats).toMatchObject({ state: "paused", queued: 1, running: 0 })
        yield* pool.resume
        expect(yield* waiting.join).toBe(2)
      })
    )

    it.live("stats account for every job", () =>
      Effect.gen(function* () {
        const stage = yield* makeStage
        const pool = yield* make({ size: 1 })
        yield* pool.settle(FailOdd, [0, 1, 2])
        yield* pool.submit(Act, stage.job("running"))
        yield* stage.started("running")
        yield* pool.submit(Double, 1)
        yield* (yield* pool.submit(Double, 2)).cancel
        expect(yield* pool.stats).toMatchObject({
          state: "running",
          submitted: 6,
          queued: 1,
          running: 1,
          retrying: 0,
          succeeded: 2,
          failed: 1,
          cancelled: 1
        })
        yield* stage.cue("running")
        yield* pool.awaitIdle
        expect(yield* pool.stats).toMatchObject({ submitted: 6, queued: 0, running: 0, succeeded: 4 })
      })
    )

    it.live("close finishes what was accepted, and then refuses more", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const jobs = yield* Effect.forEach([1, 2, 3], (n) => pool.submit(Double, n))
        yield* pool.close()
        expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual([2, 4, 6])
        expect(yield* Effect.flip(pool.run(Double, 1))).toBeInstanceOf(PoolClosed)
        expect(yield* Effect.flip(pool.submit(Double, 1))).toBeInstanceOf(PoolClosed)
        expect((yield* pool.stats).state).toBe("closed")
      })
    )

    it.live('close("interrupt") answers every caller with PoolClosed', () =>
      Effect.gen(function* () {
        const stage = yield* makeStage
        const pool = yield* make({ size: 1 })
        const jobs = yield* Effect.forEach(["running", "queued"], (label) => pool.submit(Act, stage.job(label)))
        yield* stage.started("running")
        yield* pool.close("interrupt")
        for (const job of jobs) expect(yield* Effect.flip(job.join)).toBeInstanceOf(PoolClosed)
      })
    )
  })
}
