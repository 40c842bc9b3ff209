import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Fiber, Stream } from "effect"
import { InvalidOption, JobCancelled } from "effect-workpool"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { errorOf } from "../support/rig.ts"
import { calls } from "./calls.ts"
import { shares } from "./shares.ts"
import { Add, ControlledStream, Count, FailOdd, Local, LocalLive, Origin, Point } from "./tasks.js"

const tasks = { group: Local, handlers: LocalLive, entry: new URL("./localWorker.js", import.meta.url) }
const origin = new Point({ x: 3, y: 4 })

/** What fibers, threads and processes have besides the members of every backend. */
export const localConformance = (backend) =>
  describe(`a local task pool, on ${backend.name}`, () => {
    const make = (options) => backend.make({ data: { origin }, ...options }, tasks)

    shares(make)
    calls(backend)

    it.live("runStream gives every element in order, and then the stream's error", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const points = yield* Stream.runCollect(pool.runStream(Count, { to: 300 }))
        expect(points).toStrictEqual(Array.from({ length: 300 }, (_, x) => new Point({ x, y: 0 })))
        expect(yield* Stream.runCollect(pool.runStream(Count, { to: 0 }))).toEqual([])

        const seen = []
        const error = yield* pool.runStream(Count, { to: 3, fail: true }, { retry: { times: 2 } }).pipe(
          Stream.runForEach(({ x }) => Effect.sync(() => seen.push(x))),
          Effect.flip
        )
        expect(error).toBeInstanceOf(Boom)
        expect(seen).toEqual([0, 1, 2])
      })
    )

    it.live("runStream retries a failure before the first element", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1, retry: { times: 1 } })
        const reader = yield* Effect.forkChild(
          Stream.runCollect(pool.runStream(ControlledStream, [controller.job("a")]))
        )
        yield* controller.finish("a", "fail")
        yield* controller.finish("a", "succeed", 2)
        expect(yield* Fiber.join(reader)).toEqual(["a"])
      })
    )

    it.live("leaving a stream early interrupts its handler, and frees the worker", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        yield* Effect.forkChild(controller.finish("a"))
        const taken = yield* pool.runStream(ControlledStream, [controller.job("a"), controller.job("b")]).pipe(
          Stream.tap(() => controller.started("b")),
          Stream.take(1),
          Stream.runCollect
        )
        expect(taken).toEqual(["a"])
        yield* controller.interrupted("b")
        expect(yield* pool.run(Double, 1)).toBe(2)
      })
    )

    it.live("broadcast runs once on each live worker, each of which has its own state", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 2, minSize: 2, routing: (key) => key })
        yield* pool.run(Add, 10, { key: 1 })
        expect(yield* pool.broadcast(Add, 1)).toEqual([1, 11])
        expect(yield* Effect.flip(pool.broadcast(FailOdd, 1))).toBeInstanceOf(Boom)
      })
    )

    it.live("broadcast refuses options, but not the index that forEach passes", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const { cause } = yield* Effect.exit(pool.broadcast(Add, 10, { timeout: 5 }))
        expect(cause.reasons).toMatchObject([{ defect: { _tag: "InvalidOption", option: "timeout" } }])
        expect(yield* Effect.forEach([1, 2], pool.broadcast.bind(undefined, Add))).toEqual([[1], [3]])
      })
    )

    it.live("start-up data reaches the handlers' Layer, and data that does not fit is refused", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        expect(yield* pool.run(Origin, undefined)).toStrictEqual(origin)

        const refused = Cause.squash((yield* Effect.exit(make({ data: { origin: "here" } }))).cause)
        expect(refused).toBeInstanceOf(InvalidOption)
        expect(refused.message).toMatch(/data.*origin/)
      })
    )

    it.live("a group has its own bound, and failFast cancels its other jobs only", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 2 })
        const group = yield* pool.group(1, { failFast: true })
        yield* group.submit(Controlled, controller.job("first"))
        yield* group.submit(Controlled, controller.job("second"))
        yield* controller.started("first")
        const outsider = yield* pool.submit(Controlled, controller.job("outsider"))
        yield* controller.started("outsider")
        yield* controller.finish("first", "fail")
        const [first, second] = yield* group.awaitAll
        expect(errorOf(first)).toBeInstanceOf(Boom)
        expect(errorOf(second)).toBeInstanceOf(JobCancelled)
        yield* controller.finish("outsider")
        expect(yield* outsider.join).toBe("outsider")
        expect(controller.starts()).toEqual(["first", "outsider"])
      })
    )
  })
