import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { CodecError } from "effect-workpool"
import { localBackends, supervisedBackends } from "../support/backends.ts"
import * as V from "./fixtures/values.js"
import { problemOf, sharedPool } from "./support.ts"

const depthOf = (value) => {
  let depth = 0
  for (let at = value; at !== null; at = at instanceof Map ? at.get(1) : at.next) depth++
  return depth
}

describe.each(localBackends)("a value that does not fit its schema, on $name", (backend) => {
  const pool = sharedPool(backend.make({ size: 1 }, V.tasks))

  it.live("is named by the path that its sender knows", () =>
    Effect.gen(function* () {
      const error = yield* problemOf(pool().run(V.Nested, { items: [null, { at: "not a URL" }] }))
      expect(error).toBeInstanceOf(CodecError)
      expect(error.message).toContain('Task "Nested" has a bad value at payload.items[1].at: Expected URL')
    })
  )

  it.live("is a symbol that is not from Symbol.for, as a value or as a key", () =>
    Effect.gen(function* () {
      const detail = expect.stringContaining("Symbol.for")
      const asValue = yield* problemOf(pool().run(V.Symbols, { one: Symbol(), keyed: {} }))
      expect(asValue).toMatchObject({ _tag: "CodecError", path: ["one"], detail })
      const asKey = yield* problemOf(pool().run(V.Symbols, { one: Symbol.for("a"), keyed: { [Symbol()]: 1 } }))
      expect(asKey).toMatchObject({ _tag: "CodecError", path: ["keyed"], detail })
    })
  )

  it.live.each([
    ["laden", "Error: laden"],
    ["throwingGetter", "Unreadable"],
    ["entangled", "Error: entangled"]
  ])("is an undeclared error (%s), which the message shows", ([name, shown]) =>
    Effect.gen(function* () {
      const error = yield* problemOf(pool().run(V.FailUndeclared, name))
      expect(error).toMatchObject({ _tag: "CodecError", task: "FailUndeclared", part: "error" })
      expect(error.message).toContain(shown)
    })
  )

  it.live("is a handler's promise in place of an Effect", () =>
    Effect.gen(function* () {
      const defect = yield* problemOf(pool().run(V.NoEffect, undefined))
      expect(defect.message).toContain('The handler of "NoEffect" must return an Effect')
    })
  )

  it.live("is an async handler, which is told what to write, and whose rejection harms nothing", () =>
    Effect.gen(function* () {
      const next = pool().run(V.Any, 1)
      const [defect, after] = yield* Effect.all([problemOf(pool().run(V.Rejects, undefined)), next], { concurrency: 2 })
      expect(defect.message).toMatch(/"Rejects".*promise.*Effect\.tryPromise/)
      expect(after).toBe(1)
      const { message } = yield* problemOf(Stream.runDrain(pool().runStream(V.NoStream, undefined)))
      expect(message).toMatch(/"NoStream" must return a Stream.*Stream\.fromAsyncIterable/)
    })
  )
})

describe.each(supervisedBackends)("on $name", (backend) => {
  const pool = sharedPool(backend.make({ size: 1 }, V.tasks))
  /** The same value as a payload, a result, a typed error and an element of a stream. */
  const everyWay = (name) => [
    ["payload", pool().run(V.Any, V.oddities[name]())],
    ["success", pool().run(V.Give, name)],
    ["error", Effect.catchIf(pool().run(V.Fail, name), (error) => !(error instanceof CodecError), Effect.succeed)],
    ["success", Effect.map(Stream.runCollect(pool().runStream(V.Emit, name)), (elements) => elements[1])]
  ]

  describe("a value that cannot be cloned", () => {
    it.live.each([
      ["function", ["list", 1, "call"]],
      ["throwingGetter", ["inner", "broken"]],
      ["bottomless", expect.any(Array)],
      ["deepCycle", expect.any(Array)]
    ])("is a CodecError with its path, whichever way it goes (%s)", ([name, path]) =>
      Effect.gen(function* () {
        for (const [part, sending] of everyWay(name)) {
          const error = yield* problemOf(Effect.asVoid(sending))
          expect(error).toBeInstanceOf(CodecError)
          expect(error).toMatchObject({ part, path })
        }
      })
    )

    it.live("fails its own job, and no other of a long batch", () =>
      Effect.gen(function* () {
        const payloads = Array.from({ length: 2000 }, (_, n) => (n % 250 === 100 ? { n: () => n } : { n }))
        const outcomes = yield* pool().settle(V.Any, payloads)
        expect(outcomes.map(({ exit }) => exit.value?.n ?? exit.cause.reasons[0].error._tag)).toEqual(
          payloads.map(({ n }) => (typeof n === "number" ? n : "CodecError"))
        )
      })
    )

    it.live("is an instance whose schema does not say how to rebuild it", () =>
      Effect.gen(function* () {
        const error = yield* problemOf(pool().run(V.Instance, { instance: new V.Unlinked() }))
        expect(error).toMatchObject({ _tag: "CodecError", part: "payload", path: ["instance"] })
      })
    )
  })

  describe("a value that is deeper than a clone can read", () => {
    it.live.each(["deepObject", "deepMap"])("arrives whole, whichever way it goes (%s)", (name) =>
      Effect.gen(function* () {
        for (const [, sending] of everyWay(name)) expect(depthOf(yield* sending)).toBe(depthOf(V.oddities[name]()))
      })
    )

    it.live("arrives whole through a recursive schema", () =>
      Effect.gen(function* () {
        const list = V.nested(900, (next) => ({ next }))
        expect(depthOf(yield* pool().run(V.Linked, list))).toBe(900)
      })
    )
  })

  it.live("a value of Schema.Unknown may refer to itself", () =>
    Effect.gen(function* () {
      const value = yield* pool().run(V.Any, V.oddities.cycle())
      expect(value.self.self.self.bytes).toEqual(new Uint8Array(5000).fill(1))
    })
  )

  describe("a defect", () => {
    const thrown = (name) => problemOf(pool().run(V.Throw, name))

    it.live("that is not an Error arrives as it was, or as near as can be sent", () =>
      Effect.gen(function* () {
        expect(yield* thrown("string")).toBe("just text")
        expect(yield* thrown("undefined")).toBeUndefined()
        expect(yield* thrown("symbol")).toBe("Symbol(odd)")
        expect(yield* thrown("bare")).toEqual({ code: 7 })
        expect(yield* thrown("revoked")).toEqual({ proxy: "[Unreadable]" })
        expect(yield* thrown("errorLike")).toEqual({ message: "on the prototype" })
      })
    )

    it.live("keeps its name, message, cause, fields and the worker's stack", () =>
      Effect.gen(function* () {
        const stack = expect.stringContaining("fixtures/values.js")
        const foreign = yield* thrown("foreign")
        expect(foreign).toBeInstanceOf(TypeError)
        expect(foreign).toMatchObject({ message: "from another realm", cause: "why", stack })
        expect(yield* thrown("aborted")).toMatchObject({ name: "AbortError", message: "stopped", code: 20, stack })
        expect(yield* thrown("circular")).toMatchObject({ message: "circular", cause: "[Circular]", stack })

        const aggregate = yield* thrown("aggregate")
        expect(aggregate).toBeInstanceOf(AggregateError)
        expect(aggregate.errors).toEqual([new RangeError("first"), "second"])

        const laden = yield* thrown("laden")
        expect(laden).toMatchObject({ message: "laden", code: "E_LADEN", shared: new Uint8Array(2), stack })
        expect([...laden.byName.keys()]).toEqual(["f"])
      })
    )

    it.live("that holds a large, tangled object still arrives, with its cause", () =>
      Effect.gen(function* () {
        const defect = yield* thrown("entangled")
        expect([defect.message, defect.cause.message]).toEqual(["entangled", "the root"])
      })
    )
  })
})
