import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber, Latch, Stream } from "effect"
import { Double } from "../fixtures/controlled.js"
import { defectOf, start } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { Point, Report } from "./tasks.js"

const at = (x) => new Point({ x, y: 0 })

export const progress = (make) =>
  describe("progress", () => {
    const test = (name, body) => it.live(name, () => Effect.gen(body))

    test("arrives in order, and onProgress has seen the last before the call returns", function* () {
      const pool = yield* make({ size: 1 })
      const calls = {
        run: (options) => pool.run(Report, { count: 2000 }, options),
        map: (options) => pool.map(Report, [{ count: 2000 }], options),
        mapStream: (options) => Stream.runDrain(pool.mapStream(Report, [{ count: 2000 }], options)),
        join: (options) => Effect.flatMap(pool.submit(Report, { count: 2000 }, options), (job) => job.join)
      }
      for (const call of Object.values(calls)) {
        const seen = []
        const onProgress = (point, job) =>
          Effect.delay(
            Effect.sync(() => seen.push({ point, job })),
            2
          )
        yield* call({ onProgress, name: "named" })
        expect(seen.at(-1)).toMatchObject({ job: { name: "named", attempt: 1 } })
        expect(seen.at(-1).point).toStrictEqual(at(1999))
        expect(seen.every(({ point }, nth) => nth === 0 || point.x > seen[nth - 1].point.x)).toBe(true)
      }
    })

    test("a late reader gets the latest, and its stream ends with the job", function* () {
      const controller = yield* makeJobController
      const pool = yield* make({ size: 1 })
      const job = yield* pool.submit(Report, { count: 3, controlled: controller.job("a") })
      yield* Stream.runDrain(Stream.takeUntil(job.progress, ({ x }) => x === 2))
      const late = yield* start(Stream.runCollect(job.progress))
      yield* controller.finish("a", "fail")
      expect(yield* Fiber.join(late)).toEqual([at(2)])
      expect((yield* Effect.flip(job.join))._tag).toBe("Boom")
      expect(yield* Stream.runCollect(job.progress)).toEqual([at(2)])
      expect(yield* Stream.runCollect((yield* pool.submit(Double, 1)).progress)).toEqual([])
    })

    test("a reader that is stuck holds back neither the handler nor the next job", function* () {
      const pool = yield* make({ size: 1 })
      const free = yield* Latch.make()
      const seen = []
      const onProgress = ({ x }) => Effect.map(free.await, () => seen.push(x))
      const job = yield* pool.submit(Report, { count: 500 }, { onProgress })
      yield* pool.run(Double, 1)
      yield* pool.awaitIdle
      yield* Effect.andThen(free.open, job.join)
      expect(seen.slice(-1)).toEqual([499])
      expect(seen.length).toBeLessThanOrEqual(2)
    })

    test("onProgress may wait for its own job, and one that is stuck holds up no cancel", function* () {
      const controller = yield* makeJobController
      const pool = yield* make({ size: 1 })
      const [called, free] = yield* Effect.all([Latch.make(), Latch.make()])
      const onProgress = () => Effect.all([called.open, free.await, Effect.suspend(() => job.await)])
      const job = yield* pool.submit(Report, { count: 1, controlled: controller.job("a") }, { onProgress })
      yield* Effect.all([called.await, controller.started("a"), job.cancel])
      expect((yield* Effect.flip(job.join))._tag).toBe("JobCancelled")
      yield* free.open

      const waitsForItself = () => Effect.flatMap(controller.finish("b"), () => Effect.andThen(other.await, other.poll))
      const other = yield* pool.submit(
        Report,
        { count: 1, controlled: controller.job("b") },
        { onProgress: waitsForItself }
      )
      yield* other.join
    })

    test("a report that does not fit fails its job alone, with no retry", function* () {
      const pool = yield* make({ size: 1, retry: { times: 2 } })
      for (const count of [0, 500]) {
        const { attempts, exit } = yield* (yield* pool.submit(Report, { count, bad: "half" })).await
        expect(yield* Effect.flip(exit)).toMatchObject({ _tag: "CodecError", task: "Report", part: "progress" })
        expect(attempts).toBe(1)
      }
      expect(yield* pool.run(Double, 1)).toBe(2)
    })

    test("onProgress is refused for a task that declares none", function* () {
      const pool = yield* make({ size: 1 })
      const refused = yield* defectOf(pool.run(Double, 1, { onProgress: () => Effect.void }))
      expect(refused).toMatchObject({ _tag: "InvalidOption", option: "onProgress" })
    })
  })
