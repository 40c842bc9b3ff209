import { EventEmitter, on } from "node:events"
import { createInterface } from "node:readline"
import { PassThrough, Readable } from "node:stream"
import { Effect, Layer, Schema } from "effect"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { handlers } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { localBackends } from "../support/backends.ts"
import { aborted, Plain, PlainLive, Rollback } from "./plain.js"
import { collect, errorOf, expectEventually, gate, opened, openedWithLog, turn } from "./support.ts"

const Read = Task.make("Read", { success: Schema.Unknown, stream: true })
const Wait = Task.make("Wait", { progress: Schema.Number })
const Readers = TaskGroup.make("Readers", [Read, Wait])

const readers = (read) =>
  TaskPool.make(Readers, { handlers: handlers(Readers, { Read: read, Wait: (_, { signal }) => aborted(signal) }) })

/** Each reads until it waits, and gives a function that leaves. */
const pending = (leave) => (iterable) => {
  const iterator = iterable[Symbol.asyncIterator]()
  const next = iterator.next()
  return async () => {
    await leave(iterator)
    expect([(await next).done, (await iterator.next()).done]).toEqual([true, true])
  }
}

const departures = {
  "return()": pending((iterator) => iterator.return()),
  "throw()": pending((iterator) => expect(iterator.throw("thrown in")).rejects.toBe("thrown in")),
  disposal: pending((iterator) => iterator[Symbol.asyncDispose]()),
  "the destruction of its Readable": (iterable) => {
    const readable = Readable.from(iterable).resume()
    return () => new Promise((resolve) => readable.on("error", resolve).destroy(new Error("hung up")))
  }
}

describe.each(Object.entries(departures))("a reader that is waiting, and leaves by %s,", (_, read) => {
  it("has stopped the jobs of mapStream and of runStream", async () => {
    const functions = await opened(Pool.make(1))
    const tasks = await opened(
      readers(async function* (_, { signal }) {
        yield await aborted(signal)
      })
    )
    for (const [pool, results] of [
      [functions, functions.mapStream([1], (_, __, signal) => aborted(signal))],
      [tasks, tasks.runStream(Read)]
    ]) {
      const leave = read(results)
      await expectEventually(pool.stats).toMatchObject({ running: 1 })
      await leave()
      expect(await pool.stats()).toMatchObject({ running: 0, cancelled: 1 })
    }
  })

  it("stops no job by leaving progress, events or outcomes, and takes no later failure", async () => {
    const { logged, pool } = await openedWithLog(readers(() => []))
    const job = await pool.submit(Wait)
    for (const iterable of [job.progress, pool.events, pool.outcomes]) {
      const leave = read(iterable)
      await turn()
      await leave()
    }
    expect(await pool.stats()).toMatchObject({ running: 1 })
    await job.cancel()
    await pool.submit(Wait, undefined, { timeout: 1 })
    await pool.close()
    expect(logged()).toMatchObject([{ _tag: "JobTimeout" }])
  })
})

it("leaving runStream closes the quiet stream or emitter that its handler gave", async () => {
  const [stream, emitter] = [new PassThrough(), new EventEmitter()]
  const given = [stream, on(emitter, "line")]
  const { logged, pool } = await openedWithLog(readers(() => given.shift()))
  while (given.length > 0) {
    const leave = departures["return()"](pool.runStream(Read))
    await turn()
    await leave()
  }
  expect([stream.destroyed, emitter.listenerCount("line"), logged()]).toEqual([true, 0, []])
})

describe("a failure never vanishes", () => {
  const stops = {
    "a cancel": async (pool, f) => (await pool.submit(f)).cancel(),
    "a timeout": (pool, f) => errorOf(pool.run(f, { timeout: 1 })),
    "a close": (pool, f) => Promise.all([errorOf(pool.run(f)), pool.close("interrupt")]),
    "an abort": (pool, f) => errorOf(pool.run(f, { signal: AbortSignal.timeout(1) }))
  }

  it.each(Object.entries(stops))(
    "what a function throws after %s is logged, unless it is the abort",
    async (_, stop) => {
      const own = new Error("the rollback failed")
      for (const thrown of [() => own, (signal) => signal.reason]) {
        const { lines, logged, pool } = await openedWithLog(Pool.make(1))
        await stop(pool, (signal) => aborted(signal).then(() => Promise.reject(thrown(signal))))
        await pool.close()
        expect(logged()).toEqual(thrown.length === 0 ? [own] : [])
        for (const { text } of lines) expect(text).toContain("Job 1")
      }
    }
  )

  it("a function that throws its caller's reason has not failed", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    const controller = new AbortController()
    const { signal } = controller
    const call = errorOf(pool.run(() => aborted(signal).then(() => signal.throwIfAborted()), { signal }))
    controller.abort("gave up")
    await pool.close()
    expect([await call, logged()]).toEqual(["gave up", []])
  })

  it("a timeout is still retried after such a throw", async () => {
    const { pool } = await openedWithLog(Pool.make(1, { timeout: 1, retry: { times: 1 } }))
    const job = await pool.submit((signal) => aborted(signal).then(() => Promise.reject("own")))
    expect((await job.await()).attempts).toBe(2)
  })

  it.each(localBackends)("what a plain handler throws after an abort is logged, on $name", async (backend) => {
    const tasks = { group: Plain, handlers: PlainLive, entry: new URL("./plainWorker.js", import.meta.url) }
    const { logged, pool } = await openedWithLog(backend.make({ size: 1 }, tasks))
    const controller = new AbortController()
    const options = { signal: controller.signal, onProgress: () => controller.abort("gave up") }
    expect(await errorOf(pool.run(Rollback, undefined, options))).toBe("gave up")
    await pool.close()
    expect(logged()).toMatchObject([{ message: "the rollback failed" }])
  })

  it("a finalizer's is logged, as the promise can reject only with the timeout", async () => {
    const dying = Effect.onInterrupt(Effect.never, () => Effect.die("in the finalizer"))
    const live = Readers.toLayer({ Read: () => {}, Wait: () => dying })
    const { logged, pool } = await openedWithLog(TaskPool.make(Readers, { handlers: live }))
    expect(await errorOf(pool.run(Wait, undefined, { timeout: 1 }))).toMatchObject({ _tag: "JobTimeout" })
    expect(logged()).toEqual(["in the finalizer"])
  })

  it.each(["events", "outcomes"])("those that a loop over %s left unread are logged, and no other", async (member) => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    const iterator = pool[member][Symbol.asyncIterator]()
    const first = iterator.next()
    await pool.run(() => "opens the loop")
    await first
    for (const n of [1, 2, 3]) await pool.submit(() => Promise.reject(n))
    await pool.awaitIdle()
    for await (const { exit } of iterator) if (exit?._tag === "Failure") break
    await pool.close()
    expect(logged()).toEqual([2, 3])
  })
})

it("a job may cancel itself, and await that", async () => {
  const pool = await opened(Pool.make(1))
  const log = []
  const job = await pool.submit(async (signal) => {
    await turn()
    await job.cancel()
    log.push(signal.aborted)
  })
  expect([(await errorOf(job.join()))._tag, log]).toEqual(["JobCancelled", [true]])
})

describe("disposal from inside", () => {
  const refusal = { message: expect.stringMatching(/^Deadlock/) }

  it.each(["job", "hook"])("a %s begins the close, and the release comes after it has ended", async (from) => {
    const log = []
    const released = Layer.effectDiscard(Effect.addFinalizer(() => Effect.sync(() => log.push("released"))))
    const pool = await opened(Effect.andThen(Layer.build(released), Pool.make(1)))
    const refused = gate()
    const dispose = async () => {
      refused.open(await errorOf(pool[Symbol.asyncDispose]()))
      await turn()
      log.push("ended")
    }
    await pool.submit(from === "job" ? dispose : () => {}, { onSuccess: from === "hook" ? dispose : undefined })
    expect(await refused).toMatchObject(refusal)
    await Promise.all([pool.close(), pool[Symbol.asyncDispose]()])
    expect(log).toEqual(["ended", "released"])
  })

  it("a job does not wait for a disposal that waits for it", async () => {
    const pool = await opened(Pool.make(1))
    const refused = gate()
    await pool.submit((signal) => aborted(signal).then(pool[Symbol.asyncDispose]).catch(refused.open))
    await pool[Symbol.asyncDispose]()
    expect(await refused).toMatchObject(refusal)
  })

  it("a group's job leaves it to be disposed of again, and its failures to be logged", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    const group = await pool.group()
    const refused = gate()
    await group.submit(() => Promise.reject("unread"))
    await group.submit(() => group[Symbol.asyncDispose]().catch(refused.open))
    expect(await refused).toMatchObject(refusal)
    await pool.close()
    expect(logged()).toEqual(["unread"])
    await group[Symbol.asyncDispose]()
  })
})

describe("a failure that is still unread when the pool has closed is logged", () => {
  const bounce = () => Promise.reject(new Error("bounced"))
  const first = (iterable) => iterable[Symbol.asyncIterator]().next()
  const holders = {
    "a group that is never disposed of": async (pool) => (await pool.group()).submit(bounce),
    "a dropped loop over results": (pool) => first(pool.mapStream([1, 2], (n) => n === 1 || turn().then(bounce))),
    "a dropped loop over outcomes": async (pool) => {
      await Promise.all([first(pool.outcomes), pool.run(turn)])
      await pool.submit(bounce)
    }
  }
  it.each(Object.entries(holders))("by %s", async (_, hold) => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    await hold(pool)
    await pool.close()
    expect(logged()).toEqual([new Error("bounced")])
  })

  it("but not one that a loop or awaitAll has read", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    const group = await pool.group()
    await group.submit(bounce)
    await group.awaitAll()
    await errorOf(collect(pool.mapStream([1], bounce)))
    const outcomes = collect(pool.outcomes)
    for (const _ of [1, 2, 3]) await pool.submit(() => turn().then(bounce))
    await pool.close()
    expect([(await outcomes).length, logged()]).toEqual([3, []])
  })
})

it("a job may await leaving the loop that it belongs to", async () => {
  const pool = await opened(Pool.make(1))
  const loop = pool.mapStream([1, 2], () => turn().then(() => loop.return()))[Symbol.asyncIterator]()
  expect([(await loop.next()).done, (await pool.stats()).running]).toEqual([true, 0])
})

it("a readline interface whose file fails after its call was aborted has that error logged", async () => {
  const { logged, pool } = await openedWithLog(Pool.make(1))
  const input = new PassThrough()
  await errorOf(pool.map(createInterface({ input }), () => {}, { signal: AbortSignal.abort() }))
  await turn(input.destroy(new Error("unreadable")))
  expect(logged()).toEqual([new Error("unreadable")])
})

it.each([undefined, "d"])("a tenants function may dispose of its job's group (dedupe: %s)", async (dedupe) => {
  const pool = await opened(Pool.make(1, { tenants: (tenant) => (tenant && void group[Symbol.asyncDispose](), {}) }))
  const group = await pool.group()
  expect(await errorOf(group.run(() => {}, { tenant: "t", dedupe }))).toMatchObject({ _tag: "PoolClosed" })
  expect(await pool.run(() => "open")).toBe("open")
})
