import { describe, expect, it } from "@effect/vitest"
import { Duration, Effect, Fiber } from "effect"
import { JobCancelled, PoolClosed } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { FailOdd } from "./tasks.js"

export const control = (make) => {
  describe("control", () => {
    it.live("cancel stops a running job, and a queued one never starts", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const running = yield* pool.submit(Controlled, controller.job("running"))
        const queued = yield* pool.submit(Controlled, controller.job("queued"))
        yield* controller.started("running")
        yield* queued.cancel
        yield* running.cancel
        yield* controller.interrupted("running")
        expect(yield* Effect.flip(running.join)).toBeInstanceOf(JobCancelled)
        expect(yield* Effect.flip(queued.join)).toBeInstanceOf(JobCancelled)
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(controller.starts()).toEqual(["running"])
      })
    )

    it.live("interrupting the caller of run stops the job", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const caller = yield* Effect.forkChild(pool.run(Controlled, controller.job("a")))
        yield* controller.started("a")
        yield* Fiber.interrupt(caller)
        yield* controller.interrupted("a")
        expect(yield* pool.run(Double, 1)).toBe(2)
      })
    )

    it.live("a delayed job counts as queued, holds up only its key, and starts no sooner", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const never = yield* pool.submit(Double, 1, { delay: "1 hour", key: "k" })
        const behind = yield* pool.submit(Double, 2, { key: "k" })
        const soon = yield* (yield* pool.submit(Double, 3, { delay: 100 })).await
        expect(Duration.toMillis(soon.queuedFor)).toBeGreaterThan(98)
        expect(yield* pool.stats).toMatchObject({ queued: 2, succeeded: 1 })
        yield* never.cancel
        expect(yield* behind.join).toBe(4)
        const late = yield* Effect.flip(pool.run(Double, 1, { delay: "1 hour", deadline: 20 }))
        expect(late).toMatchObject({ _tag: "JobTimeout", phase: "queued" })
      })
    )

    it.live("pauseFor ends by itself or with resume, and never lifts a pause", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const began = performance.now()
        yield* Effect.andThen(pool.pauseFor(150), pool.pauseFor(1))
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(performance.now() - began).toBeGreaterThan(140)

        for (const pause of [pool.pauseFor("1 hour"), Effect.andThen(pool.pause, pool.pauseFor(1))]) {
          yield* pause
          const job = yield* pool.submit(Double, 2)
          yield* Effect.flip(pool.run(Double, 3, { deadline: 50 }))
          expect(yield* pool.stats).toMatchObject({ state: "paused", queued: 1 })
          yield* pool.resume
          expect(yield* job.join).toBe(4)
        }
      })
    )

    it.live("setRateLimit counts the starts that were made, and refuses a bad limit", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1, rateLimit: { limit: 5, per: "1 hour" } })
        yield* pool.map(Double, [1, 2])
        yield* pool.setRateLimit({ limit: 2, per: "1 hour" })
        const job = yield* pool.submit(Double, 2)
        const refused = yield* Effect.flip(pool.setRateLimit({ limit: 0, per: 1 }))
        expect(refused).toMatchObject({ _tag: "InvalidOption", option: "rateLimit.limit" })
        expect((yield* Effect.flip(pool.run(Double, 3, { deadline: 50 })))._tag).toBe("JobTimeout")
        yield* pool.setRateLimit(undefined)
        expect(yield* job.join).toBe(4)
      })
    )

    it.live("pause lets the running job finish, and starts no other until resume", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const running = yield* pool.submit(Controlled, controller.job("running"))
        const waiting = yield* pool.submit(Double, 1)
        yield* controller.started("running")
        yield* pool.pause
        yield* controller.finish("running")
        yield* running.join
        expect(yield* pool.stats).toMatchObject({ state: "paused", queued: 1, running: 0 })
        yield* pool.resume
        expect(yield* waiting.join).toBe(2)
      })
    )

    it.live("stats account for every job", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        yield* pool.settle(FailOdd, [0, 1, 2])
        yield* pool.submit(Controlled, controller.job("running"))
        yield* controller.started("running")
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
        yield* controller.finish("running")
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
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const jobs = yield* Effect.forEach(["running", "queued"], (label) =>
          pool.submit(Controlled, controller.job(label))
        )
        yield* controller.started("running")
        yield* pool.close("interrupt")
        for (const job of jobs) expect(yield* Effect.flip(job.join)).toBeInstanceOf(PoolClosed)
      })
    )
  })
}
