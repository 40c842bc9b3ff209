import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Fiber } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { Progress } from "effect-workpool/node"
import { Double } from "../fixtures/controlled.js"
import { localBackends } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { fakeTerminal } from "./terminal.ts"

/** Twenty jobs, two at a time, that end just before each second. The first one fails. */
const work = (options = { total: 20 }, name = "resize") =>
  Effect.gen(function* () {
    const pool = yield* Pool.make(2)
    yield* Progress.show(pool, options)
    const job = (n) => Effect.delay(n === 0 ? Effect.fail("no") : Effect.void, n < 2 ? 950 : 1000)
    yield* Effect.forkScoped(pool.settle(Array(20).keys(), job, { name }), { startImmediately: true })
    return pool
  })

describe("Progress on a terminal", () => {
  it.effect("shows done of total, failed, running, the rate and the time left, and leaves one last line", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const pool = yield* work({ total: 20, label: "photos" })
      yield* TestClock.adjust("5 seconds")
      expect(terminal.screen()).toEqual([
        "photos  █████████░░░░░░░░░░  10/20 done, 1 failed, 2 running, 2/s, 5s left  resize"
      ])
      yield* TestClock.adjust(4950)
      yield* pool.close()
      yield* TestClock.adjust("1 minute")
      expect(terminal.screen()).toEqual(["photos  ███████████████████  20/20 done, 1 failed, 2/s, in 10s", ""])
      expect([process.stdout.write, process.stderr.write]).toEqual([terminal.write, terminal.write])
    })
  )

  it.effect("counts from when it starts, and takes its total from what has been submitted", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const pool = yield* Pool.make(1)
      yield* pool.settle([1, 2, 3], Effect.fail)
      yield* Progress.show(pool)
      yield* pool.pause
      yield* Effect.forEach([Effect.void, Effect.void], pool.submit)
      yield* TestClock.adjust(100)
      expect(terminal.screen()).toEqual([`${"░".repeat(19)}  0/2 done, paused, 0 running`])
      yield* pool.close()
    })
  )

  it.effect("redraws ten times a second at most, however many jobs end", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const pool = yield* Pool.make(10)
      yield* Progress.show(pool)
      const batch = yield* Effect.forkChild(pool.map(Array(1000).keys(), () => Effect.sleep(10)))
      yield* TestClock.adjust("1 second")
      yield* Fiber.join(batch)
      expect(terminal.writes).toHaveLength(11)
    })
  )

  it.effect("fits any width, with wide characters too, and follows a resize", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      yield* work({ total: 20, label: "写真を縮小しています" }, "漢字".repeat(80))
      for (let columns = 99; columns > 1; columns--) {
        process.stderr.columns = columns
        yield* TestClock.adjust(100)
        const [line, ...others] = terminal.screen()
        expect(line.replace(/[\u3000-\u9fff]/g, "..").length).toBeLessThan(columns)
        expect(others).toEqual([])
        if (columns > 20) expect(line).toContain("/20 done")
      }
    })
  )

  it.effect("stays below what the program prints, and waits for an unfinished line", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      yield* work()
      process.stdout.write("one\n")
      yield* TestClock.adjust(100)
      process.stderr.write(Buffer.from("two, "))
      yield* TestClock.adjust(100)
      expect(terminal.screen()).toEqual(["one", "two, "])
      process.stderr.write(Buffer.from("three\n"))
      yield* TestClock.adjust(100)
      expect(terminal.screen()).toEqual(["one", "two, three", expect.stringMatching(/^░+ {2}0\/20 done/)])
    })
  )

  it.effect("gives each of two pools a line", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const starts = () => terminal.screen().map((line) => line.split(" ")[0])
      yield* work({ label: "first" })
      const second = yield* work({ label: "second" })
      process.stdout.write("log\n")
      yield* TestClock.adjust("2 seconds")
      expect(starts()).toEqual(["log", "first", "second"])
      yield* second.close("interrupt")
      yield* TestClock.adjust("2 seconds")
      expect(starts()).toEqual(["log", "second", "first"])
    })
  )

  it.effect.each([
    ["1", false],
    ["", true]
  ])("with NO_COLOR=%j", ([NO_COLOR, coloured]) =>
    Effect.gen(function* () {
      const terminal = fakeTerminal({ env: { NO_COLOR } })
      yield* work()
      yield* TestClock.adjust("2 seconds")
      expect(/\[\d+m/.test(terminal.writes.join(""))).toBe(coloured)
    })
  )

  it.effect("shows control characters in a name or a label as text", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal({ columns: 140 })
      yield* work({ label: "a\tb" }, "\x1b[2J\r\n\x07\x9b\u202e")
      yield* TestClock.adjust(100)
      expect(terminal.screen()).toHaveLength(1)
      expect(terminal.screen()[0]).toContain(String.raw`a\x09b`)
      expect(terminal.screen()[0]).toContain(String.raw`\x1b[2J\x0d\x0a\x07\x9b\u202e`)
    })
  )

  it.effect("leaves the cursor on a fresh line when the program is interrupted", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const program = yield* Effect.forkChild(Effect.scoped(Effect.andThen(work(), Effect.never)))
      yield* TestClock.adjust("1 second")
      yield* Fiber.interrupt(program)
      expect(terminal.screen()).toEqual([expect.stringContaining("2/20 done"), ""])
    })
  )
})

describe("Progress", () => {
  it.effect.each([{ isTTY: false }, { env: { TERM: "dumb" } }])("prints a plain line now and then, with %j", (where) =>
    Effect.gen(function* () {
      const terminal = fakeTerminal(where)
      yield* Effect.scoped(Effect.andThen(work({ total: 20, label: "100%s\n" }), TestClock.adjust(9950)))
      expect(terminal.writes).toEqual([
        "100%s\\x0a: 10/20 done, 1 failed, 2 running, 2/s, 5s left\n",
        "100%s\\x0a: 20/20 done, 1 failed, 2/s, in 10s\n"
      ])
    })
  )

  it.effect("leaves a failure that nobody takes to be logged", () => {
    const logs = captureLogs()
    return Effect.gen(function* () {
      fakeTerminal()
      const pool = yield* Pool.make(1)
      yield* Progress.show(pool)
      yield* pool.submit(Effect.fail("lost"))
      yield* TestClock.adjust("2 seconds")
      expect(logs.lines.map(({ cause }) => Cause.squash(cause))).toEqual(["lost"])
    }).pipe(Effect.provide(logs.layer))
  })

  it.effect("lets its scope close when the figures stop coming", () =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const pool = yield* Pool.make(1)
      let reads = 0
      const remote = { stats: Effect.suspend(() => (reads++ === 0 ? pool.stats : Effect.never)) }
      const program = yield* Effect.forkChild(Effect.scoped(Progress.show(remote)))
      yield* TestClock.adjust("1 second")
      yield* Fiber.join(program)
      expect(terminal.screen()).toEqual([expect.stringContaining("0/0 done"), ""])
    })
  )

  it.effect("names a bad argument", () =>
    Effect.gen(function* () {
      const pool = yield* Pool.make(1)
      const refusal = (...args) => Effect.catchDefect(Progress.show(...args), Effect.succeed)
      expect(yield* refusal(pool, { total: -1 })).toMatchObject({ _tag: "InvalidOption", option: "total" })
      expect(yield* refusal(pool, { totl: 1 })).toMatchObject({ _tag: "InvalidOption", option: "totl" })
      expect(yield* refusal(undefined)).toMatchObject({ _tag: "InvalidOption", option: "pool" })
    })
  )

  it.live.each(localBackends)("follows a pool on $name", (backend) =>
    Effect.gen(function* () {
      const terminal = fakeTerminal()
      const pool = yield* backend.make({ size: 1 })
      yield* Effect.scoped(Effect.andThen(Progress.show(pool), pool.map(Double, Array(100).keys())))
      expect(terminal.screen()).toEqual([expect.stringMatching(/^█+ {2}100\/100 done/), ""])
    })
  )
})
