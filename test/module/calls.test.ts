import { Readable } from "node:stream"
import { CodecError, InvalidOption, transfer } from "effect-workpool/module"
import { describe, expect, it } from "vitest"
import { collect, errorOf, gate } from "../promise/support.ts"
import { fixture, kinds, modulePool } from "./support.ts"

describe.each(kinds)("a module on $name", (kind) => {
  it("is called by the names of its exports, and its generators are read", async () => {
    const { pool } = modulePool(kind)
    expect(await Promise.all([pool.call.echo(), pool.call.later("a"), pool.call.default(2)])).toEqual([[], "a", -2])
    expect(await collect(pool.stream.rows(3))).toEqual([1, 2, 3])
    expect(await collect(pool.stream.letters("ab"))).toEqual(["a", "b"])
    expect(await collect(pool.stream.later([1, 2]))).toEqual([1, 2])
    expect([await pool.call, await pool.stream]).toSatisfy(
      ([call, stream]) => call === pool.call && stream === pool.stream
    )
    await using group = await pool.group(1)
    expect(await group.with({ priority: 1 }).with({ key: "k" }).call.later(1)).toBe(1)
    expect(await pool.stats()).toMatchObject({ submitted: 7, succeeded: 7 })
  })

  it("gets and gives what a structured clone would, idle or busy", async () => {
    class Point {
      #hidden = 1
      x = this.#hidden
    }
    class Rows extends Array {}
    class Scope extends Map {}
    class Pixels extends Uint8Array {}
    const cycle = { list: [1] }
    cycle.self = cycle
    const values = [
      [undefined, null, -0, Number.NaN, 10n ** 30n, "\ud800 é ж", new Date(1), /a/gi],
      [new Map([[{ a: 1 }, new Set([2])]]), new Float32Array(70_000).fill(0.5), new ArrayBuffer(3), cycle],
      [new Point(), Rows.of(1, 2), new Scope([[1, 2]]), Pixels.of(1), Object.create({ inherited: 1 })]
    ]
    const { pool } = modulePool(kind)
    const idle = []
    for (const args of values) idle.push(await pool.call.echo(...args))
    const busy = await Promise.all([...values, ...values].map((args) => pool.call.echo(...args)))
    expect([idle, busy.slice(3)]).toStrictEqual([structuredClone(values), structuredClone(values)])
    expect(idle[1][3].self).toBe(idle[1][3])

    class Oops extends TypeError {
      code = 7
    }
    Oops.prototype.name = "Oops"
    const [oops] = await pool.call.echo(new Oops("as a value"))
    expect([oops instanceof TypeError, oops.name, oops.message, oops.code]).toEqual([true, "Oops", "as a value", 7])
  })

  it("refuses what cannot be cloned, with its path and a mend, and never retries it", async () => {
    const { notes, pool } = modulePool(kind, { retry: { times: 2 } })
    const errors = await Promise.all(
      [
        pool.call.echo(1, { onDone() {} }),
        pool.call.echo([new WeakMap()]),
        pool.call.giveFunction(),
        pool.with({ onProgress() {} }).call.count(13),
        collect(pool.stream.rows(1))
      ].map(errorOf)
    )
    expect(errors.every((error) => error instanceof CodecError)).toBe(true)
    expect(errors.map(({ part, path, task }) => [task, part, ...path])).toEqual([
      ["echo", "payload", 1, "onDone"],
      ["echo", "payload", 0, 0],
      ["giveFunction", "success", "rows", 0, "f"],
      ["count", "progress"],
      ["rows", "success"]
    ])
    expect(errors[0].message).toMatch(/"echo".*arguments\[1\]\.onDone.*is a function\. Export the function from/)
    expect(errors.map(({ stack }) => stack.split("\n")[0]).join()).not.toMatch(/schema/i)
    expect(notes()).toEqual(["rows ended at 1"])
  })

  it("throws errors that keep their name, message, stack, cause and fields, and that retry covers", async () => {
    const { pool } = modulePool(kind)
    for (const error of [await errorOf(pool.call.refuse()), await errorOf(collect(pool.stream.rows(2)))]) {
      expect(error).toMatchObject({ name: "Refused", message: "too much", status: 429, at: new Date(5) })
      expect(error.cause).toStrictEqual(new TypeError("why"))
      expect(error.stack).toMatch(/at error .*functions\.js/)
    }
    for (const thrown of [undefined, "text", { code: 1 }])
      expect(await errorOf(pool.call.reject(thrown))).toEqual(thrown)
    const retrying = pool.with({ retry: { times: 2, while: async ({ status }) => status === 429 } })
    expect(await retrying.call.failUntil(3)).toEqual([])
    expect(await errorOf(retrying.call.failUntil(4))).toMatchObject({ name: "Refused" })
  })

  it("throws what a structured clone would, and as much as it can of anything else", async () => {
    const { pool } = modulePool(kind)
    const fields = { bytes: Buffer.from("ab"), boxed: Object(3), rows: Array.from({ length: 6000 }, (_, n) => ({ n })) }
    fields.cycle = new Map([["fields", fields]])
    expect(await errorOf(pool.call.reject(fields))).toStrictEqual(fields)
    const exact = await errorOf(pool.call.throwCoded(fields, "plain"))
    expect([{ ...exact }, exact.code, exact.message]).toStrictEqual([fields, "E_CODED", "coded"])
    expect(await errorOf(pool.call.throwCoded({ n: 1 }, "function"))).toMatchObject({ code: "E_CODED", n: 1 })
    expect(await errorOf(pool.call.throwCoded({}, "class"))).toMatchObject({ code: "E_CODED", price: 5 })
  })

  it("names the mend for a call of something else, and does not retry it", async () => {
    const starts = []
    const { pool } = modulePool(kind, { retry: { times: 2 }, onStart: ({ name }) => starts.push(name) })
    const messageOf = async (call) => (await errorOf(call)).message
    expect(await messageOf(pool.call.ecko())).toMatch(/no export "ecko"\. Its functions are .*"echo", .*"rows"/)
    expect(await messageOf(pool.call.constructor())).toMatch(/no export "constructor"/)
    expect(await messageOf(pool.call.LIMIT())).toMatch(/"LIMIT" .* is a constant.*Export one that returns it/)
    expect(await messageOf(pool.call.Parser())).toMatch(/"Parser" .* is a class.*makes an instance/)
    expect(await messageOf(pool.call.rows(1))).toMatch(/"rows" is a generator\. Read it with pool\.stream/)
    expect(await messageOf(collect(pool.stream.later("ab")))).toMatch(/"later" gave no iterable\. Use pool\.call/)
    await pool.close()
    expect(starts).toEqual(["ecko", "constructor", "LIMIT", "Parser", "rows", "later"])
  })

  it("tells each function of its own job, also after an await", async () => {
    const { pool } = modulePool(kind, { concurrency: 3 })
    const jobs = await Promise.all([1, 2, 3].map(() => pool.call.describe()))
    expect(jobs).toEqual(
      ["1", "2", "3"].map((id) => ({ id, attempt: 1, workerId: 0, isCancelled: false, aborted: false }))
    )
    const seen = []
    expect(await pool.with({ onProgress: (n) => seen.push(n) }).call.count(3)).toBe("counted")
    expect(seen).toEqual([1, 2, 3])
  })

  it("never gives a job to what an earlier one has left running", async () => {
    const { pool } = modulePool(kind)
    const seen = []
    await pool.call.leaveTimer()
    expect([await pool.with({ onProgress: (value) => seen.push(value) }).call.awaitLeftOver(), seen]).toEqual(["1", []])
  })

  it("moves nothing for a mark that an earlier call or result has had", async () => {
    const { pool } = modulePool(kind)
    const bytes = new Uint8Array(100_000)
    await pool.call.echo(transfer(bytes.subarray(0, 10), [bytes.buffer]))
    await pool.call.echo(bytes)
    await errorOf(pool.call.echo(() => {}, transfer(bytes, [bytes.buffer])))
    await pool.call.echo(bytes)
    expect(bytes.length).toBe(100_000)

    for (const marks of [pool.call.arenaPart, pool.call.arenaRefused]) {
      await marks().catch(() => {})
      for (const _ of [1, 2]) expect((await pool.call.wholeArena()).length).toBe(100_000)
    }
    const back = await pool.call.keep(transfer(bytes, [bytes.buffer]))
    await pool.call.echo(back)
    expect([back.length, await pool.call.keptLength()]).toEqual([100_000, 100_000])
  })

  it("finds a mark in the call that holds it, whatever came between", async () => {
    const [{ pool }, other] = [modulePool(kind), modulePool(kind).pool]
    const all = [4, 4, 100_000, 4, 4].map((length) => new Uint8Array(length))
    const queuedBefore = pool.call.echo(all[0])
    const marked = all.map((bytes) => ({ deep: new Map([[1, [transfer(bytes, [bytes.buffer])]]]) }))
    await Promise.all([queuedBefore, other.call.echo(), pool.call.echo({})])
    expect(all.map(({ length }) => length)).toEqual([4, 4, 100_000, 4, 4])
    const aborted = pool.with({ signal: AbortSignal.abort() })
    const calls = [
      pool.call.echo(marked[0]),
      other.call.echo(marked[1]),
      pool.call.echo(marked[2]),
      errorOf(aborted.call.echo(marked[3])),
      errorOf(aborted.stream.later(marked[4]).next())
    ]
    expect(all.map(({ length }) => length)).toEqual([0, 0, 0, 0, 0])
    const echoed = (await Promise.all(calls)).slice(0, 3)
    expect(echoed.map(([{ deep }]) => deep.get(1)[0].length)).toEqual([4, 4, 100_000])

    await pool.call.markTwo()
    await Promise.all([pool.call.giveKept(0), pool.call.giveKept(1)])
    expect(await pool.call.keptLengths()).toEqual(kind.name === "threads" ? [0, 0] : [4, 4])
  })

  it("takes a marked buffer at the call, however it is marked and whatever the load", async () => {
    const { pool } = modulePool(kind)
    const all = [10, 10, 100_000, 100_000].map((length) => Buffer.alloc(length, 1))
    const markedEarlier = all.slice(0, 2).map((bytes) => transfer({ bytes }, [bytes.buffer]))
    const calls = [
      ...markedEarlier.map((marked) => pool.call.increment(marked)),
      ...all.slice(2).map((bytes) => pool.call.increment({ bytes: transfer(bytes, [bytes.buffer]) }))
    ]
    expect(all.map(({ length }) => length)).toEqual([0, 0, 0, 0])
    const results = (await Promise.all(calls)).map(({ bytes }) => [
      Buffer.isBuffer(bytes),
      bytes.length,
      bytes[0],
      bytes[1]
    ])
    expect(results).toEqual([10, 10, 100_000, 100_000].map((length) => [true, length, 2, 1]))
    expect(await pool.call.keptLength()).toBe(kind.name === "threads" ? 0 : 100_000)

    const bytes = Uint8Array.of(4, 5)
    expect(await pool.with({ retry: { times: 2 } }).call.failUntil(3, transfer(bytes, [bytes.buffer]))).toEqual([4, 5])
    expect(bytes.length).toBe(0)
  })

  it("copies a marked buffer that is not all the argument's, or cannot be moved", async () => {
    const { pool } = modulePool(kind)
    const pooled = Buffer.from("abc")
    const wasm = new Uint8Array(new WebAssembly.Memory({ initial: 1 }).buffer)
    const [first, second] = await pool.call.echo(transfer(pooled, [pooled.buffer]), transfer(wasm, [wasm.buffer]))
    expect([String(first), String(pooled), second.length, wasm.length]).toEqual(["abc", "abc", 65_536, 65_536])
    expect(() => transfer(pooled)).toThrow(/transfer\(bytes, \[bytes\.buffer]\)/)
  })

  it("is given a marked stream on a thread, and says that a process cannot be", async () => {
    const { pool } = modulePool(kind)
    const stream = new Blob(["abcde"]).stream()
    const result = await pool.call.sizeOf(transfer(stream, [stream])).catch(({ message }) => message)
    expect(result).toEqual(kind.name === "threads" ? 5 : expect.stringMatching(/to a thread, but not to a process/))
  })

  it("says how to send a stream, and never sends one that an attempt has drained", async () => {
    const { pool } = modulePool(kind)
    for (const stream of [Readable.from(["a"]), ...(kind.name === "threads" ? [new Blob(["a"]).stream()] : [])]) {
      expect((await errorOf(pool.call.sizeOf(stream))).message).toMatch(/transfer\(stream, \[stream]\)/)
    }
    const stream = new Blob(["abc"]).stream()
    const retried = pool.with({ retry: { times: 1, backoff: 20 } }).call.sizeOf(transfer(stream, [stream]), 2)
    expect((await errorOf(retried)).message).toMatch(kind.name === "threads" ? /moved only once/ : /not to a process/)
  })

  it("waits for a whenReady that is a plain function", async () => {
    const [asked, ready] = [gate(), gate()]
    const { pool } = modulePool(kind, { whenReady: () => (asked.open(), ready) })
    const call = pool.call.later(1)
    await asked
    expect(await pool.stats()).toMatchObject({ queued: 1, running: 0 })
    ready.open()
    expect(await call).toBe(1)
  })

  it("refuses a bad option, a pool's at once and a call's by its promise", async () => {
    const make =
      (options, module = fixture("functions.js")) =>
      () =>
        kind.make(module, options)
    expect(make({ maxThreads: 2 })).toThrow(/"maxThreads".*use size/)
    expect(make({ data: { secret: "s3", f() {} } })).toThrow(/^Invalid option "data\.f"(?!.*s3)/)
    expect(make({ log: "warn" })).toThrow(InvalidOption)
    expect(make({}, () => {})).toThrow(/"module".*new URL/)
    const { pool } = modulePool(kind)
    expect(await errorOf(pool.with({ timout: 1 }).call.echo())).toBeInstanceOf(InvalidOption)
    expect((await errorOf(pool.with({ transferList: [] }).stream.rows(1).next())).message).toMatch(/transfer\(/)
  })
})
