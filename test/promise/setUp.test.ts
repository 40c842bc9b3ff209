import { inspect } from "node:util"
import { Effect, Fiber, Schema } from "effect"
import { Task, TaskGroup, TaskPool } from "effect-workpool"
import { describe, expect, it } from "vitest"
import { localBackends } from "../support/backends.ts"
import { Describe, Hold, SetUp, SetUpLive, Throw } from "./setUp.js"
import { errorOf, expectEventually, gate, notes, opened } from "./support.ts"

const tasks = { group: SetUp, handlers: SetUpLive, entry: new URL("./setUpWorker.js", import.meta.url) }

describe.each(localBackends)("handlers that are set up, on $name", (backend) => {
  const setUp = async (options, version = 1) => {
    const { file, lines } = notes()
    const pool = await opened(backend.make({ size: 1, data: { notes: file, version }, ...options }, tasks))
    return { pool, lines, data: (next) => ({ notes: file, version: next }) }
  }

  it("know their job and their worker, and are closed in reverse", async () => {
    const { lines, pool } = await setUp({ size: 2, minSize: 2, routing: (key) => key })
    expect(await pool.run(Describe, false, { key: 1 })).toEqual(["1", 1, 1, 1, false, 1])
    expect(await pool.run(Describe, true, { key: 0 })).toEqual(["2", 1, 0, 0, false, 1])
    await pool.resize(1)
    await expectEventually(lines).toEqual(["closing", "closed 1 of version 1"])
    await pool.close()
    expect(lines().slice(2)).toEqual(["closing", "closed 0 of version 1"])
  })

  it("fail the start with what setUp throws", async () => {
    expect(await errorOf(setUp({}, -1))).toMatchObject({ reason: "layer", cause: { message: "no such version" } })
  })

  it("find in their signal's reason what stopped the job", async () => {
    const { lines, pool } = await setUp()
    const stopped = async (stop, options) => {
      const count = lines().length
      const job = await pool.submit(Hold, undefined, options)
      await expectEventually(() => lines().length).toBeGreaterThan(count)
      await stop(job)
      await job.await()
      return lines()[count + 1]
    }
    expect(await stopped((job) => job.cancel())).toBe("AbortError JobCancelled undefined true")
    expect(await stopped(() => {}, { timeout: 50 })).toBe("AbortError JobTimeout timeout true")
    expect(await stopped(() => pool.close("interrupt"))).toBe("AbortError PoolClosed undefined true")
  })

  it("are made afresh by setData, for every job that starts after it", async () => {
    const { data, lines, pool } = await setUp({ size: 2 })
    const held = await pool.submit(Hold, undefined)
    await expectEventually(lines).toContain("held")
    await pool.setData(data(2))
    expect((await pool.map(Describe, [true, false, true])).map((job) => job.at(-1))).toEqual([2, 2, 2])
    expect(await errorOf(pool.setData(data("3")))).toMatchObject({ _tag: "InvalidOption", option: "data.version" })
    expect([(await pool.run(Describe, false)).at(-1), lines()]).toEqual([2, ["held"]])
    await held.cancel()
    await expectEventually(lines).toContain("closed 0 of version 1")
  })

  it("throw anything under an unchecked error, which keeps its fields and stack, and is retried", async () => {
    const { pool } = await setUp({ retry: { times: 1 } })
    const { attempts, reason } = await (await pool.submit(Throw, undefined)).await()
    expect([attempts, reason instanceof Error, reason.cause]).toEqual([2, true, new RangeError("why")])
    expect(reason).toMatchObject({ name: "ParseError", message: "unexpected }", line: 3 })
    expect(reason.stack).toMatch(/at parseError/)
    expect(await errorOf(pool.run(Throw, { at: new Date(1) }))).toEqual({ at: new Date(1) })
    const exact = { bytes: Buffer.from("ab"), rows: Array.from({ length: 6000 }, (_, n) => ({ n })), map: new Map() }
    exact.map.set("cycle", exact)
    expect(await errorOf(pool.run(Throw, exact))).toStrictEqual(exact)
    expect(inspect(await errorOf(pool.run(Throw, "secret")))).toMatch(/^(?![^]*hunter2)[^]*hidden/)
  })
})

it("a setData that is interrupted still replaces the worker that was starting", async () => {
  const Read = Task.make("Read", { success: Schema.Number })
  const Versions = TaskGroup.make("Versions", [Read], { data: Schema.Number })
  const started = gate()
  const handlers = Versions.toLayer(
    Effect.map(
      Effect.tap(
        Versions.Data,
        Effect.promise(() => started)
      ),
      (data) => ({ Read: () => Effect.succeed(data) })
    )
  )
  const program = Effect.gen(function* () {
    const pool = yield* TaskPool.make(Versions, { handlers, size: 1, minSize: 0, data: 1 })
    const waiting = yield* pool.submit(Read, undefined)
    yield* Fiber.interrupt(yield* Effect.forkChild(pool.setData(2), { startImmediately: true }))
    started.open()
    return [yield* waiting.join, yield* pool.run(Read, undefined)]
  })
  expect(await Effect.runPromise(Effect.scoped(program))).toEqual([1, 2])
})
