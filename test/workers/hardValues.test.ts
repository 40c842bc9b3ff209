import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { CodecError } from "effect-workpool"
import { inspect } from "node:util"
import { localBackends, supervisedBackends } from "../support/backends.ts"
import * as H from "./fixtures/hard.js"
import { fixture, problemOf, runProgram, sharedPool } from "./support.ts"

/** Shows classes, cycles, holes and an error's hidden fields. Stacks differ with where a value was made. */
const shown = (value) =>
  inspect(value, { depth: 12, breakLength: Infinity, maxArrayLength: 8 })
    .replace(/\n\s*(at [^\n{},]*|\.\.\. \d+ lines matching.*)/g, "")
    .replace(/\s+/g, " ")

const depthOf = (value) => {
  let depth = 0
  for (let at = value; at !== null; at = at instanceof Error ? at.cause : at.next) depth++
  return depth
}

const refused = { fibers: {}, threads: H.fibersOnly, processes: { ...H.fibersOnly, ...H.threadsOnly } }

describe.each(localBackends)("on $name", (backend) => {
  const pool = sharedPool(backend.make({ size: 1 }, H.tasks))
  /** The value there and back, and as a result, an error and an element of a stream. */
  const everyWay = (name) => [
    pool().run(H.Echo, H.values[name]()),
    pool().run(H.Give, name),
    Effect.catchIf(
      pool().run(H.Fail, name),
      (error) => !(error instanceof CodecError),
      (error) => Effect.succeed(error.with)
    ),
    Effect.map(Stream.runCollect(pool().runStream(H.Emit, name)), ([element]) => element)
  ]
  const forEveryWay = (name, check) => Effect.forEach(everyWay(name), (way) => Effect.map(way, check))

  it.live.each(Object.keys(H.carried).filter((name) => name !== "aborted"))("%s arrives the same", (name) =>
    forEveryWay(name, (back) => {
      expect(shown(back)).toBe(shown(H.values[name]()))
      expect(Object.getPrototypeOf(back)).toBe(Object.getPrototypeOf(H.values[name]()))
    })
  )

  it.live.each(["aborted", "nodeError", "nodeAbort", "assertion", "wasmError"])(
    "%s keeps its class, name, code and message",
    (name) =>
      forEveryWay(name, (back) => {
        const told = (error) => [error.constructor, error.name, error.code, error.message]
        expect(told(back)).toEqual(told(H.values[name]()))
      })
  )

  it.live("what Node and parsers give as data arrives", () =>
    Effect.all([
      forEveryWay("noSuchProcess", (back) => {
        expect(back).toMatchObject({ name: "SystemError", code: "ERR_SYSTEM_ERROR", info: { code: "ESRCH" } })
      }),
      forEveryWay("stats", (back) => expect([back.isFile(), back.mtime]).toEqual([true, H.values.stats().mtime])),
      forEveryWay("env", (back) => expect(back.PATH).toBe(process.env.PATH)),
      forEveryWay("parsedQuery", (back) => expect([back.page, back.toString]).toEqual(["1", undefined]))
    ])
  )

  it.live.each(Object.keys(H.onlyFields))("an instance that is only its fields arrives as plain data (%s)", (name) =>
    forEveryWay(name, (back) => {
      if (backend.name === "fibers") expect(shown(back)).toBe(shown(H.values[name]()))
      else expect(back).toStrictEqual(H.onlyFields[name][1])
    })
  )

  it.live("a Proxy of plain data arrives, whether its worker is idle or busy", () =>
    Effect.gen(function* () {
      yield* forEveryWay("proxy", (back) => expect(back).toEqual({ list: [1, {}] }))
      const batch = yield* pool().map(H.Echo, Array.from({ length: 50 }, H.values.proxy))
      expect(batch).toEqual(Array(50).fill({ list: [1, {}] }))
    })
  )

  /** The value as a defect, and in every other way. */
  const alsoThrown = (name, check) =>
    Effect.andThen(forEveryWay(name, check), Effect.map(problemOf(pool().run(H.Raise, name)), check))

  it.live("a DOMException is a real one, with its stack", () =>
    alsoThrown("aborted", (back) => {
      const read = (key) => Reflect.get(DOMException.prototype, key, back)
      expect(["name", "message", "code"].map(read)).toEqual(["AbortError", "stopped", 20])
      expect(back.stack).toContain("fixtures/hard.js")
    })
  )

  it.live.skipIf(H.values.suppressed === undefined)("a SuppressedError keeps its class and both its errors", () =>
    alsoThrown("suppressed", (back) => {
      expect([back.constructor, back.message]).toEqual([SuppressedError, "both"])
      expect([back.error, back.suppressed]).toEqual([new Error("in clean-up"), new RangeError("in the body")])
    })
  )

  it.live.each(Object.keys(H.deep))("%s arrives whole", (name) =>
    forEveryWay(name, (back) => expect(depthOf(back)).toBe(depthOf(H.values[name]())))
  )

  it.live("a value from a vm context arrives the same", () =>
    forEveryWay("foreign", (back) => expect(shown(back)).toBe(shown(H.values.foreign())))
  )

  it.live.each(Object.keys({ ...H.threadsOnly, ...H.fibersOnly }))("%s keeps its class, or is a CodecError", (name) =>
    name in refused[backend.name]
      ? Effect.forEach(everyWay(name), (way) =>
          Effect.map(problemOf(Effect.asVoid(way)), (error) => {
            expect(error).toMatchObject({ _tag: "CodecError", detail: expect.stringMatching(/(can|cannot) be sent/) })
          })
        )
      : Effect.forEach(everyWay(name), (way) =>
          Effect.map(way, (back) => expect(back.constructor.name).toBe(H.values[name]().constructor.name))
        )
  )

  it.live("a defect arrives, whatever it holds", () =>
    Effect.forEach(Object.keys(H.values), (name) =>
      Effect.map(problemOf(pool().run(H.Throw, name)), ({ message }) =>
        expect([name, message]).toEqual([name, "thrown"])
      )
    )
  )

  it.live("a declared error has the stack from where it was made, and no field for that", () =>
    Effect.forEach([true, false], (isOwn) =>
      Effect.map(Effect.flip(pool().run(H.Refuse, isOwn)), (error) => {
        expect(error).toBeInstanceOf(isOwn ? H.Refused : RangeError)
        expect(error.stack).toMatch(/whereItFailed.*hard\.js/)
        if (isOwn) expect(error.cause.stack).toMatch(/no funds\n.*whereItFailed/)
        expect(Object.keys(error)).not.toContain("stack")
      })
    )
  )

  describe("under Schema.ErrorInstance", () => {
    it.live("an error keeps its class and fields, and its stack and cause as the schema says", () =>
      Effect.gen(function* () {
        const error = Object.assign(H.values.errorWithFields(), { stack: "sent" })
        const [plain, traced] = [yield* pool().run(H.Errors, error), yield* pool().run(H.Stacks, error)]
        expect([plain.constructor, plain.message, plain.code, plain.cause]).toEqual([
          RangeError,
          "far",
          "E_FAR",
          error.cause
        ])
        expect([plain.stack === "sent", traced.stack, "cause" in traced]).toEqual([false, "sent", false])

        const looped = yield* pool().run(H.Errors, H.values.ownCause())
        expect(looped.cause).toBe(looped)
        expect(depthOf(yield* pool().run(H.Errors, H.values.deepCause()))).toBe(1201)
        expect(yield* pool().run(H.Errors, H.values.aborted())).toBeInstanceOf(DOMException)
      })
    )

    it.live("an error of the user's own class keeps it, or is a CodecError that shows the error", () =>
      Effect.gen(function* () {
        const sending = pool().run(H.Errors, H.values.ownError())
        if (backend.name === "fibers") expect(yield* sending).toBeInstanceOf(H.Declined)
        else expect((yield* problemOf(sending)).detail).toMatch(/no funds.*"Declined".*Schema\.TaggedError/)
      })
    )
  })

  it.live("no worker has died of all that", () =>
    Effect.map(pool().stats, ({ failed, succeeded, workers }) => {
      expect(workers.map((worker) => worker.succeeded + worker.failed)).toEqual([succeeded + failed])
    })
  )
})

describe.each(supervisedBackends)("start-up data on $name", (backend) => {
  it.live("arrives the same, or is named as the reason that no worker starts", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1, data: H.values.errorInCycle() }, H.tasks)
      expect(shown(yield* pool.run(H.GiveData, undefined))).toBe(shown(H.values.errorInCycle()))
      const { message } = yield* problemOf(backend.make({ size: 1, data: { at: H.values.url() } }, H.tasks))
      expect(message).toMatch(/start-up data cannot be sent.*payload\.at: it cannot be sent/)
    })
  )
})

it.live("a pool inside a vm context gets values of that context's classes", () =>
  Effect.gen(function* () {
    const { stderr, stdout } = yield* runProgram(["--no-warnings", fixture("inContext.js")])
    expect(stderr).toBe("")
    const results = JSON.parse(stdout)
    expect(results.map((checks) => Object.keys(checks).filter((name) => !checks[name]))).toEqual([[], []])
  })
)
