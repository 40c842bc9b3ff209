import { once } from "node:events"
import { createReadStream } from "node:fs"
import { createServer, request } from "node:http"
import { createInterface } from "node:readline"
import { PassThrough, Readable } from "node:stream"
import { Pool, TaskPool } from "effect-workpool"
import { describe, expect, it, onTestFinished } from "vitest"
import { Greet, Plain, PlainLive } from "./plain.js"
import { asyncGenerator, sources } from "./sources.ts"
import { collect, errorOf, expectEventually, gate, opened, openedWithLog, turn } from "./support.ts"

/** Each gives a promise of the results. `mapStream` is read only after a while. */
const calls = {
  map: (pool, ...given) => pool.map(...given),
  settle: async (pool, ...given) => (await pool.settle(...given)).map(({ exit }) => exit.value),
  mapStream: (pool, ...given) => {
    const results = pool.mapStream(...given)
    return turn()
      .then(turn)
      .then(turn)
      .then(() => collect(results))
  }
}

const missingFile = () => createReadStream(new URL("./no such file", import.meta.url))
const tasks = () => TaskPool.make(Plain, { handlers: PlainLive, data: "hello", size: 1 })

describe.each(Object.entries(calls))("the input of %s", (_, call) => {
  describe.each(Object.entries(sources))("that is %s", (_, makeSource) => {
    it("loses no item, from the call on", async () => {
      const pool = await opened(Pool.make(2))
      const { end, give, isClosed, items } = makeSource()
      const results = call(pool, items, String)
      give("a")
      give("b")
      await turn()
      give("c")
      end()
      expect([await results, isClosed()]).toEqual([["a", "b", "c"], true])
    })

    it("gives the call its error, however early", async () => {
      const { logged, pool } = await openedWithLog(Pool.make(2))
      const { fail, isClosed, items } = makeSource()
      const error = new Error("cut")
      const result = errorOf(call(pool, items, String))
      fail(error)
      expect(await result).toBe(error)
      expect([isClosed(), logged()]).toEqual([true, []])
    })

    it("is closed if the call is refused", async () => {
      const [pool, taskPool] = [await opened(Pool.make(1)), await opened(tasks())]
      const refused = [
        (items) => call(pool, items, String, { signal: AbortSignal.abort("late") }),
        (items) => call(pool, items, String, { signal: "none" }),
        (items) => call(pool, items, String, { timeout: -1 }),
        (items) => call(pool, items, "no function"),
        (items) => call(taskPool, "no task", items)
      ]
      const errors = []
      for (const refuse of refused) {
        const { isClosed, items } = makeSource()
        errors.push(await errorOf(refuse(items)))
        await expectEventually(isClosed).toBe(true)
      }
      expect(errors.map((error) => error.option ?? error)).toEqual(["late", "signal", "timeout", "job", "task"])
    })

    it("ends with the pool while it is quiet, also for tasks", async () => {
      const pool = await opened(tasks())
      const { isClosed, items } = makeSource()
      const result = errorOf(call(pool, Greet, items))
      await turn()
      await pool.close()
      expect([(await result)._tag, isClosed()]).toEqual(["PoolClosed", true])
    })
  })

  it("is read through its async iterator, if it has both kinds", async () => {
    const pool = await opened(Pool.make(2))
    const items = {
      [Symbol.iterator]: () => [1].values(),
      [Symbol.asyncIterator]: () => Readable.from([1, 2]).iterator()
    }
    expect(await call(pool, items, (n) => n)).toEqual([1, 2])
  })

  it("is started at the call, if it is a generator around a source that does not wait", async () => {
    const pool = await opened(Pool.make(2))
    const input = new PassThrough()
    async function* lines() {
      yield* createInterface({ input })
    }
    const results = call(pool, lines(), String)
    expect(input.listenerCount("data")).toBe(1)
    input.end("a\nb\n")
    expect(await results).toEqual(["a", "b"])
  })

  it("cannot end the process if it is a missing file, even when the call is refused", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    expect(await errorOf(call(pool, missingFile(), String))).toMatchObject({ code: "ENOENT" })
    expect(await errorOf(call(pool, missingFile(), String, { signal: AbortSignal.abort("late") }))).toBe("late")
    await expectEventually(logged).toMatchObject([{ code: "ENOENT" }])
  })

  const broken = new TypeError("broken")
  const fail = () => {
    throw broken
  }
  const withGetter = (name) => Object.defineProperty({}, name, { get: fail })
  const faults = {
    "gives nothing": () => undefined,
    "gives a number": () => 5,
    throws: fail,
    "has a done that throws": () => withGetter("done"),
    "has a value that throws": () => withGetter("value")
  }

  describe.each([Symbol.iterator, Symbol.asyncIterator])("by %s", (symbol) => {
    it.each(Object.entries(faults))("fails that call alone if its next %s", async (_, next) => {
      const pool = await opened(Pool.make(2))
      for (const good of [0, 40]) {
        let given = 0
        const items = { [symbol]: () => ({ next: () => (given++ < good ? { value: 1 } : next()) }) }
        expect(await errorOf(call(pool, items, async (n) => n))).toBeInstanceOf(TypeError)
      }
      expect(await pool.run(() => "served")).toBe("served")
    })

    it("fails that call alone if it cannot be opened", async () => {
      const pool = await opened(Pool.make(2))
      for (const items of [{ [symbol]: fail }, { [symbol]: () => null }, withGetter(symbol)]) {
        expect(await errorOf(call(pool, items, String))).toBeInstanceOf(TypeError)
      }
      expect(await pool.run(() => "served")).toBe("served")
    })

    it("ends at any done that is truthy", async () => {
      const pool = await opened(Pool.make(2))
      expect(await call(pool, { [symbol]: () => ({ next: () => ({ done: 1 }) }) }, String)).toEqual([])
    })

    it("has the error of its return logged", async () => {
      const { logged, pool } = await openedWithLog(Pool.make(1))
      const controller = new AbortController()
      const items = { [symbol]: () => ({ next: () => ({ value: 1 }), return: fail }) }
      const abort = () => turn().then(() => controller.abort("enough"))
      expect(await errorOf(call(pool, items, abort, { signal: controller.signal }))).toBe("enough")
      expect(logged()).toEqual([broken])
    })
  })
})

describe("an async input", () => {
  it("that was ended just before the close has been read whole", async () => {
    const pool = await opened(Pool.make(1))
    const { end, give, items } = sources["a Readable"]()
    const ran = gate()
    const results = pool.map(items, (text) => (ran.open(), text))
    give("last")
    await ran.then(pool.awaitIdle)
    end()
    await pool.close()
    expect(await results).toEqual(["last"])
  })

  it("that has no end does not keep settle going through a close", async () => {
    const pool = await opened(Pool.make(1))
    async function* endless() {
      for (;;) yield 1
    }
    const outcomes = pool.settle(endless(), turn)
    await turn().then(turn)
    await pool.close()
    expect((await outcomes).at(-1).exit.cause.reasons).toMatchObject([{ error: { _tag: "PoolClosed" } }])
  })

  it("that is quiet does not keep a job from ending with its pool", async () => {
    const pool = await opened(Pool.make(1))
    const job = errorOf(pool.run(() => pool.map(asyncGenerator().items, String)))
    await turn()
    await pool.close("interrupt")
    expect((await job)._tag).toBe("PoolClosed")
  })

  it("is closed when a job of mapStream fails, though the reader is busy", async () => {
    const pool = await opened(Pool.make(1))
    const { give, isClosed, items } = sources["a Readable"]()
    const results = pool.mapStream(items, (text) => text === "good" || Promise.reject(text))[Symbol.asyncIterator]()
    give("good")
    await results.next()
    give("bad")
    await expectEventually(isClosed).toBe(true)
    expect(await errorOf(results.next())).toBe("bad")
  })

  it("of a mapStream that nobody reads is closed by an abort, by return and with the pool", async () => {
    const pool = await opened(Pool.make(1))
    const controller = new AbortController()
    const inputs = Array.from({ length: 3 }, sources["a Readable"])
    const closed = () => inputs.map(({ isClosed }) => isClosed())
    pool.mapStream(inputs[0].items, String, { signal: controller.signal })
    const left = pool.mapStream(inputs[1].items, String)[Symbol.asyncIterator]()
    pool.mapStream(inputs[2].items, String)
    controller.abort()
    expect(closed()).toEqual([true, false, false])
    await left.return()
    expect(closed()).toEqual([true, true, false])
    await pool.close()
    expect(closed()).toEqual([true, true, true])
  })

  it("is opened afresh by each loop over one mapStream", async () => {
    const pool = await opened(Pool.make(1))
    const results = pool.mapStream({ [Symbol.asyncIterator]: () => Readable.from([1, 2]).iterator() }, (n) => n)
    expect([await collect(results), await collect(results)].flat()).toEqual([1, 2, 1, 2])
  })

  it("has its error logged if it comes after the call has ended", async () => {
    const { logged, pool } = await openedWithLog(Pool.make(1))
    const { fail, give, items } = asyncGenerator()
    give("a")
    expect(await errorOf(pool.map(items, () => turn().then(() => Promise.reject("job"))))).toBe("job")
    fail("late")
    await expectEventually(logged).toEqual(["late"])
  })

  it("that is a server's request can still be answered after its call has failed", async () => {
    const pool = await opened(Pool.make(1))
    const server = createServer(async (incoming, response) => {
      response.statusCode = await errorOf(pool.map(incoming, () => turn().then(() => Promise.reject(422))))
      response.end()
    })
    await once(server.listen(0, "127.0.0.1"), "listening")
    onTestFinished(() => void server.close().closeAllConnections())
    const upload = request({ host: "127.0.0.1", port: server.address().port, method: "POST" }).on("error", () => {})
    upload.write("the first part")
    expect((await once(upload, "response"))[0].statusCode).toBe(422)
  })
})
