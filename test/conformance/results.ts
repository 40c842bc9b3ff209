import { describe, expect, it } from "@effect/vitest"
import { Cause, Duration, Effect, Exit, Option, Stream } from "effect"
import { CodecError } from "effect-workpool"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { Echo, FailOdd, Nothing, Point, Throw, Unchecked, Whoami, Wrap } from "./tasks.js"
import { errorOf, polled } from "../support/rig.ts"

export const results = (make) => {
  describe("results", () => {
    it.live("run gives the result, and submit a job that can be joined again", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        expect(yield* pool.run(Double, 21)).toBe(42)
        expect(yield* pool.run(Nothing, undefined)).toBeUndefined()

        const job = yield* pool.submit(Controlled, controller.job("a"), { key: "k" })
        yield* controller.started("a")
        expect(yield* polled(job)).toBeUndefined()
        expect(yield* Effect.timeoutOption(job.join, "1 millis")).toEqual(Option.none())
        yield* controller.finish("a")
        expect([yield* job.join, yield* job.join]).toEqual(["a", "a"])
        const expected = { id: job.id, name: "Controlled", key: "k", workerId: 0, attempts: 1, exit: Exit.succeed("a") }
        expect(yield* job.await).toMatchObject(expected)
        expect(yield* polled(job)).toMatchObject(expected)
      })
    )

    it.live("map, settle and mapStream keep the order of the input", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 2 })
        const numbers = Array.from({ length: 60 }, (_, n) => n)
        const doubled = numbers.map((n) => 2 * n)
        expect(yield* pool.map(Double, numbers)).toEqual(doubled)
        expect(yield* pool.map(Double, [])).toEqual([])
        expect(yield* Stream.runCollect(pool.mapStream(Double, numbers))).toEqual(doubled)
        expect(yield* Stream.runCollect(pool.mapStream(Double, Stream.fromIterable(numbers)))).toEqual(doubled)

        const outcomes = yield* pool.settle(FailOdd, [0, 1, 2], { name: (n) => `item ${n}` })
        expect(outcomes.map(({ exit, input, name }) => [input, name, exit._tag])).toEqual([
          [0, "item 0", "Success"],
          [1, "item 1", "Failure"],
          [2, "item 2", "Success"]
        ])
      })
    )

    it.live("an unordered mapStream does not wait for a slow job", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 2 })
        yield* Effect.forkChild(controller.finish("quick"))
        const labels = yield* pool
          .mapStream(Controlled, [controller.job("slow"), controller.job("quick")], { ordered: false })
          .pipe(
            Stream.tap((label) => (label === "quick" ? controller.finish("slow") : Effect.void)),
            Stream.runCollect
          )
        expect(labels).toEqual(["quick", "slow"])
      })
    )

    it.live("the first failure of a map stops the other jobs", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 2 })
        yield* Effect.forkChild(Effect.andThen(controller.started("other"), controller.finish("bad", "fail")))
        const error = yield* Effect.flip(pool.map(Controlled, [controller.job("other"), controller.job("bad")]))
        expect(error).toMatchObject({ _tag: "Boom", label: "bad" })
        yield* controller.interrupted("other")
      })
    )

    it.live("what a schema describes arrives equal", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const value = {
          point: new Point({ x: -0, y: Number.NaN }),
          options: [Option.none(), Option.some(Duration.nanos(5n)), Option.some(Duration.infinity)],
          url: new URL("https://example.com/a b?q=é"),
          big: -(2n ** 80n),
          map: new Map([["points", new Set([new Point({ x: 1, y: 2 })])]]),
          nothing: undefined,
          numbers: [-0, Number.NaN, Infinity, -Infinity, Number.MIN_VALUE],
          text: "lone \ud800 and \0",
          bytes: new Uint8Array([0, 255, 7]),
          tree: { at: Option.none(), children: [{ at: Option.some(new Date(5)), children: [] }] }
        }
        expect(yield* pool.run(Echo, value)).toStrictEqual(value)
      })
    )

    it.live("a job knows its id, name, key, worker and attempt", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const job = yield* pool.submit(Whoami, undefined, { name: "asker", key: 7 })
        expect(yield* job.join).toEqual({
          id: job.id,
          name: "asker",
          key: 7,
          workerId: 0,
          attempt: 1,
          cancelled: false
        })
        expect(yield* pool.run(Whoami, undefined)).toMatchObject({ name: "Whoami", key: undefined })
      })
    )
  })

  describe("failures", () => {
    it.live("a typed error keeps its class, and a defect its message, cause and stack", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const error = yield* Effect.flip(pool.run(FailOdd, 3))
        expect(error).toBeInstanceOf(Boom)
        expect(error.label).toBe("3")
        expect(error.stack).toContain("FailOdd")

        const exit = yield* Effect.exit(pool.run(Throw, "out of range"))
        expect(Cause.hasDies(exit.cause)).toBe(true)
        const defect = Cause.squash(exit.cause)
        expect(defect).toMatchObject({ name: "RangeError", message: "out of range" })
        expect(defect.cause.message).toBe("the root cause")
        expect(defect.stack).toContain("throwingHandler")
      })
    )

    it.live("an unchecked error takes anything, and keeps its fields and its stack", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const error = yield* Effect.flip(pool.run(Unchecked, null))
        expect([error instanceof SyntaxError, error.message, error.line]).toEqual([true, "unexpected }", 3])
        expect(error.stack).toContain("uncheckedHandler")
        expect(yield* Effect.flip(pool.run(Unchecked, { codes: [1] }))).toEqual({ codes: [1] })
      })
    )

    it.live("a value that does not fit is a CodecError with its path, for that job alone and without a retry", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1, retry: { times: 2 } })
        const payloads = [{ items: [1] }, { items: [1, "two"] }, { items: [1, 2, -3] }, { items: [4] }]
        const [first, badPayload, badResult, last] = yield* pool.settle(Wrap, payloads)
        expect([first.exit, last.exit]).toEqual([Exit.succeed({ items: [1] }), Exit.succeed({ items: [4] })])
        expect(errorOf(badPayload)).toBeInstanceOf(CodecError)
        expect(errorOf(badPayload)).toMatchObject({ task: "Wrap", part: "payload", path: ["items", 1] })
        expect(errorOf(badResult)).toBeInstanceOf(CodecError)
        expect(errorOf(badResult)).toMatchObject({ task: "Wrap", part: "success", path: ["items", 2] })
        expect(errorOf(badResult).message).toContain('Task "Wrap" has a bad value at success.items[2]')
        expect(badResult.attempts).toBe(1)
      })
    )
  })
}
