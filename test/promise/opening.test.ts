import { AsyncLocalStorage } from "node:async_hooks"
import { createInterface } from "node:readline"
import { PassThrough } from "node:stream"
import { fileURLToPath } from "node:url"
import { it as effectIt } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Pool, PoolClosed, Task, TaskGroup, TaskPool } from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { handlers, open, openSync } from "effect-workpool/promise"
import { describe, expect, it, onTestFinished } from "vitest"
import { Double } from "../fixtures/controlled.js"
import { localBackends, threads } from "../support/backends.ts"
import { runProgram } from "../workers/support.ts"
import { collect, errorOf, expectEventually, gate, opened, turn } from "./support.ts"

/** A pool whose `make` waits for `ready`. */
const slow = (make = Pool.make(1)) => {
  const [ready, lines] = [gate(), []]
  const waited = Effect.tryPromise({ try: () => ready, catch: (error) => error })
  const pool = openSync(Effect.andThen(waited, make), { log: (level, line) => lines.push(`${level}: ${line}`) })
  onTestFinished(() => pool[Symbol.asyncDispose]())
  return { pool, ready, lines }
}

describe("openSync", () => {
  it("gives a pool of threads at once, whose calls wait for it", async () => {
    await using pool = openSync(threads.make({ size: 1 }))
    const calls = [pool.run(Double, 1), pool.broadcast(Double, 2), collect(pool.mapStream(Double, [3]))]
    expect(await Promise.all(calls)).toEqual([2, [4], [6]])
    expect(await pool.stats()).toMatchObject({ succeeded: 3 })
  })

  it("makes the calls in order, with their stores, and loses no line of an input or event", async () => {
    const { pool, ready } = slow()
    const [store, input, order] = [new AsyncLocalStorage(), new PassThrough(), []]
    const outcomes = collect(pool.outcomes)
    const calls = [1, 2].map((n) => store.run(n, () => pool.run(() => order.push(store.getStore()))))
    const lines = pool.map(createInterface({ input }), (line) => line)
    input.end("a\nb\n")
    await new Promise((resolve) => input.on("end", resolve))
    ready.open()
    await Promise.all([...calls, pool.run(() => order.push(3))])
    expect([order, await lines]).toEqual([
      [1, 2, 3],
      ["a", "b"]
    ])
    await pool.close()
    expect(await outcomes).toHaveLength(5)
  })

  it("rejects every call with a failure to start, and closes their inputs", async () => {
    const { lines, pool, ready } = slow()
    const input = new PassThrough()
    const calls = [pool.run(() => 1), pool.stats(), pool.map(input, String), collect(pool.events)].map(errorOf)
    ready.fail("no database")
    expect([...(await Promise.all(calls)), await errorOf(pool.run(() => 1))]).toEqual(Array(5).fill("no database"))
    expect([await pool.close(), input.destroyed, lines]).toEqual([undefined, true, []])
  })

  it("logs a failure to start that no call takes", async () => {
    const { lines, ready } = slow()
    ready.fail(new Error("no database"))
    await expectEventually(() => lines).toEqual([expect.stringMatching(/^error: A pool failed to open.*no database/s)])
  })

  it("gives a failure that comes at once to a call, and not to the log as well", async () => {
    const lines = []
    const pool = openSync(Pool.make(0), { log: (...line) => lines.push(line) })
    expect(await errorOf(pool.run(() => 1))).toMatchObject({ option: "size" })
    await turn()
    expect(lines).toEqual([])
  })

  it("lets a call be aborted, and the pool be closed, while it waits", async () => {
    const { pool } = slow()
    const controller = new AbortController()
    const [aborted, left] = [errorOf(pool.run(() => 1, { signal: controller.signal })), errorOf(pool.run(() => 1))]
    controller.abort("enough")
    expect(await aborted).toBe("enough")
    await pool.close("interrupt")
    expect([await left, await errorOf(pool.run(() => 1))]).toEqual([new PoolClosed(), new PoolClosed()])
  })

  it("finishes the calls that wait, when it is closed", async () => {
    const { pool, ready } = slow()
    const [call, closed] = [pool.run(() => 1), pool.close()]
    ready.open()
    expect([await call, await closed, (await pool.stats()).state]).toEqual([1, undefined, "closed"])
  })

  it("may be used by another pool before it is open", async () => {
    const [Ask, Answer] = ["Ask", "Answer"].map((name) => Task.make(name, { success: Schema.Number }))
    const Answers = TaskGroup.make("Answers", [Answer])
    const Asks = TaskGroup.make("Asks", [Ask], { uses: [Answers] })
    const used = slow(TaskPool.make(Answers, { handlers: handlers(Answers, { Answer: () => 42 }) }))
    const make = TaskPool.make(Asks, { handlers: handlers(Asks, { Ask: (_, { run }) => run(Answer) }) })
    await using pool = openSync(make, { uses: { Answers: used.pool } })
    const asked = pool.run(Ask)
    used.ready.open()
    expect(await asked).toBe(42)
  })
})

it("an outcome also reads as one of Promise.allSettled, wherever it is given", async () => {
  const seen = []
  const see = ({ reason, status, value }) => void seen.push([status, value ?? reason])
  const pool = await opened(Pool.make(1, { onSuccess: see, onError: see }))
  const [outcomes, events, group] = [collect(pool.outcomes), collect(pool.events), await pool.group()]
  const both = [
    ["fulfilled", "a"],
    ["rejected", "b"]
  ]
  const f = (item) => (item === "a" ? item : Promise.reject(item))
  const jobs = [
    await group.submit(() => f("a"), { onSuccess: see }),
    await group.submit(() => f("b"), { onError: see })
  ]
  const given = [await group.awaitAll(), await Promise.all(jobs.map((job) => job.await()))]
  given.push(
    (await Promise.all(jobs.map((job) => job.poll()))).map(({ value }) => value),
    await pool.settle(["a", "b"], f)
  )
  await pool.close()
  expect(seen.splice(0)).toEqual([both[0], both[0], both[1], both[1], ...both])
  for (const each of [...given, await outcomes, (await events).filter(({ _tag }) => _tag === "Settled")])
    each.forEach(see)
  expect(seen).toEqual(Array(8).fill(both).flat())
})

it("log takes the pool's lines with their causes", async () => {
  const lines = []
  const pool = await open(Pool.make(1), { log: (...line) => lines.push(line) })
  await pool.submit(() => Promise.reject(new Error("nobody looked")))
  await pool.close()
  expect(lines).toEqual([["error", expect.stringMatching(/failed.*nobody looked/s)]])
  expect(await errorOf(open(Pool.make(1), { log: console }))).toMatchObject({ option: "log" })
})

effectIt.live.each(localBackends)(
  "a pool on $name keeps its program alive only with work, and logs to stderr",
  ({ name }) =>
    Effect.gen(function* () {
      const file = fileURLToPath(new URL("./unclosed.js", import.meta.url))
      const { code, stderr, stdout } = yield* runProgram([file], { env: { KIND: name } })
      expect([code, stdout.match(/from the handler|hook|lost/g), stderr.match(/from the handler|lost/g)]).toEqual([
        0,
        ["from the handler", "from the handler", "hook"],
        ["lost"]
      ])
    })
)

effectIt.live.each(localBackends)(
  "a pool on $name releases its workers as its program ends, and its own lines from them go to stderr",
  ({ name }) =>
    Effect.gen(function* () {
      const file = fileURLToPath(new URL("./unclosedSetUp.js", import.meta.url))
      const { code, stderr, stdout } = yield* runProgram([file], { env: { KIND: name } })
      expect([code, stdout]).toEqual([0, "released\n"])
      expect(stderr).toMatch(/too late[^]*no goodbye/)
    })
)

it("a forgotten open, and another library's schema, name their mend", () => {
  const Empty = TaskGroup.make("Empty", [])
  for (const make of [Pool.make(1), TaskPool.make(Empty, {}), ThreadPool.make(Empty, {})]) {
    expect(() => make.run(() => 1)).toThrow(/run was called on what make gave.*await open\(/)
  }
  const zod = { "~standard": { vendor: "zod", version: 1, validate: (value) => ({ value }) } }
  expect(() => Task.make("Parse", { payload: zod })).toThrow(/"payload".*a schema of "zod".*Task\.unchecked<T>\(\)/)
  expect(() => TaskGroup.make("Parse", [], { data: zod })).toThrow(/"data".*a schema of "zod"/)
})
