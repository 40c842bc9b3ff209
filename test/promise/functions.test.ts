import { AsyncLocalStorage } from "node:async_hooks"
import { getEventListeners } from "node:events"
import { Cause, Effect, Layer, Logger, Option } from "effect"
import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { aborted } from "./plain.js"
import { collect, errorOf, expectEventually, gate, opened, turn } from "./support.ts"

const listeners = (signal) => getEventListeners(signal, "abort").length

async function* upTo(end, log = []) {
  try {
    for (let n = 1; n <= end; n++) yield (log.push(n), n)
  } finally {
    log.push("closed")
  }
}

describe("a job that is a function", () => {
  it("may be plain or async, and at most size run at once", async () => {
    const pool = await opened(Pool.make(2))
    const gates = [gate(), gate(), gate()]
    const results = Promise.all([...gates.map((each) => pool.run(() => each)), pool.run(() => "plain")])
    await expectEventually(pool.stats).toMatchObject({ running: 2, queued: 2 })
    gates.forEach((each, n) => each.open(n))
    expect(await results).toEqual([0, 1, 2, "plain"])
  })

  it.each([new RangeError("no"), "text", undefined, { code: 1 }])(
    "rejects with the very %s that it threw",
    async (thrown) => {
      const pool = await opened(Pool.make(1, { retry: { times: 2 } }))
      let calls = 0
      const now = () => {
        calls++
        throw thrown
      }
      expect(await errorOf(pool.run(now))).toBe(thrown)
      expect(await errorOf(pool.run(async () => now()))).toBe(thrown)
      expect(calls).toBe(6)
    }
  )

  it("gets a new signal for each attempt, and keeps its worker after a timeout until it has ended", async () => {
    const pool = await opened(Pool.make(1))
    const [told, end] = [gate(), gate()]
    const log = []
    const slow = async (signal) => {
      log.push(`began, aborted: ${signal.aborted}`)
      await aborted(signal)
      told.open()
      await end
    }
    const failed = errorOf(pool.run(slow, { timeout: 1, retry: { times: 1 } }))
    const next = pool.run(() => log.push("next"))
    await told
    await turn()
    expect(log).toEqual(["began, aborted: false"])
    end.open()
    expect(await failed).toMatchObject({ _tag: "JobTimeout" })
    await next
    expect(log.toSorted()).toEqual(["began, aborted: false", "began, aborted: false", "next"])
  })

  it("has plain or async hooks and predicates, which close waits for", async () => {
    const pool = await open(Pool.make(1))
    const log = []
    const options = {
      retry: { while: async (error) => error < 2 },
      onStart: ({ attempt }) => log.push(attempt),
      onError: async ({ exit }) => log.push(await turn().then(() => `failed with ${Cause.squash(exit.cause)}`))
    }
    let calls = 0
    await pool.submit(() => Promise.reject(++calls), options)
    await pool.close()
    expect(log).toEqual([1, 2, "failed with 2"])
  })

  it("logs a failure that nobody takes, and a hook's, with the logger of make", async () => {
    const causes = []
    const logger = Logger.layer([Logger.make(({ cause }) => causes.push(cause))])
    const pool = await open(Effect.provide(Pool.make(1), logger))
    await pool.submit(() => Promise.reject("lost"), { signal: new AbortController().signal })
    await pool.run(() => 1, { onSuccess: () => Promise.reject("hook") })
    await pool.settle(upTo(1), () => Promise.reject("taken"))
    await pool.close()
    expect(causes.map(Cause.squash).toSorted()).toEqual(["hook", "lost"])
  })

  it("sees its own caller's AsyncLocalStorage, on every call and attempt", async () => {
    const pool = await opened(Pool.make(1, { retry: { times: 1 } }))
    const storage = new AsyncLocalStorage()
    const request = async () => {
      const seen = []
      const look = async () => void (await turn(), seen.push(storage.getStore()))
      await pool.run(() => look().then(() => seen.length < 2 && Promise.reject()))
      await pool.map(upTo(1), look)
      await collect(pool.mapStream([1], look))
      await (await pool.submit(look)).join()
      return seen
    }
    const names = ["ann", undefined, "bo"]
    const seen = await Promise.all(names.map((name) => storage.run(name, request)))
    expect(seen).toEqual(names.map((name) => Array(5).fill(name)))
  })

  it("has a handle whose members give promises", async () => {
    const pool = await opened(Pool.make(1))
    const order = []
    await pool.pause()
    const [first, second, third] = await Promise.all(
      ["a", "b", "c"].map((name) => pool.submit(() => order.push(name), { name }))
    )
    await third.setPriority(1)
    await second.cancel()
    expect(await first.poll()).toEqual(Option.none())
    await pool.resume()
    expect([await first.join(), await errorOf(second.join())]).toMatchObject([2, { _tag: "JobCancelled" }])
    expect(await third.await()).toMatchObject({ id: third.id, name: "c", exit: { value: 1 } })
    expect(order).toEqual(["c", "a"])
  })
})

describe("a signal", () => {
  const calls = {
    run: (pool, f, options) => pool.run(f, options),
    submit: async (pool, f, options) => (await pool.submit(f, options)).join(),
    map: (pool, f, options) => pool.map([1, 2], (_, __, signal) => f(signal), options),
    settle: (pool, f, options) => pool.settle(upTo(2), (_, __, signal) => f(signal), options),
    mapStream: (pool, f, options) => collect(pool.mapStream([1, 2], (_, __, signal) => f(signal), options))
  }

  describe.each(Object.entries(calls))("given to %s", (_, call) => {
    it.each([undefined, 1])("stops the running job, and starts no other, with a queue of %s", async (capacity) => {
      const pool = await opened(Pool.make(1, { queue: { capacity } }))
      const controller = new AbortController()
      const { signal } = controller
      const log = []
      const work = async (own) => void (log.push("began"), await aborted(own), await turn(), log.push("ended"))
      const errors = Promise.all(Array.from({ length: 20 }, () => errorOf(call(pool, work, { signal }))))
      await expectEventually(() => log).toEqual(["began"])
      expect(listeners(signal)).toBe(1)
      controller.abort("gave up")
      expect(await errors).toEqual(Array(20).fill("gave up"))
      expect([log, listeners(signal)]).toEqual([["began", "ended"], 0])
    })

    it("keeps no listener after a success or a failure", async () => {
      const pool = await opened(Pool.make(1))
      const { signal } = new AbortController()
      await call(pool, async () => 1, { signal })
      await call(pool, () => Promise.reject("no"), { signal }).catch(() => {})
      expect(listeners(signal)).toBe(0)
    })

    it("submits nothing if it has aborted already", async () => {
      const pool = await opened(Pool.make(1))
      expect(await errorOf(call(pool, () => 1, { signal: AbortSignal.abort("late") }))).toBe("late")
      expect((await pool.stats()).submitted).toBe(0)
    })

    it("may be aborted by its own first job", async () => {
      const pool = await opened(Pool.make(1))
      const controller = new AbortController()
      let started = 0
      const work = async () => void (started++, controller.abort("enough"))
      expect([await errorOf(call(pool, work, { signal: controller.signal })), started]).toEqual(["enough", 1])
    })

    it("is refused if it is something else, as is any bad option", async () => {
      const pool = await opened(Pool.make(1))
      for (const options of [{ signal: new AbortController() }, { timeout: -1 }, { onStart: 1 }, { tiemout: 1 }]) {
        const [option] = Object.keys(options)
        expect(await errorOf(call(pool, () => 1, options))).toMatchObject({ _tag: "InvalidOption", option })
      }
    })
  })

  it("cancels a stream's jobs while the loop is busy with an element", async () => {
    const pool = await opened(Pool.make(2))
    const controller = new AbortController()
    const seen = []
    const work = (n, _, signal) => (n < 3 ? n : aborted(signal))
    const loop = async () => {
      for await (const n of pool.mapStream([1, 2, 3, 4, 5], work, { signal: controller.signal })) {
        seen.push(n)
        controller.abort("stop")
        await pool.awaitIdle()
      }
    }
    expect([await errorOf(loop()), seen]).toEqual(["stop", [1]])
  })
})

describe("async iterables", () => {
  it("are input to every batch call", async () => {
    const pool = await opened(Pool.make(2))
    const odd = (n, index) => (n % 2 === 0 ? Promise.reject(n) : index)
    expect(await pool.map(upTo(100), (n) => n)).toEqual(Array.from({ length: 100 }, (_, n) => n + 1))
    expect(await collect(pool.mapStream(upTo(3), async (n) => n * 2))).toEqual([2, 4, 6])
    expect(await pool.settle(upTo(2), odd)).toMatchObject([
      { input: 1, exit: { value: 0 } },
      { input: 2, exit: { _tag: "Failure" } }
    ])
    const log = []
    expect([await errorOf(pool.map(upTo(Infinity, log), odd)), log.at(-1)]).toEqual([2, "closed"])
  })

  it("give their own error, after the results that a stream had", async () => {
    const pool = await opened(Pool.make(2))
    const broken = async function* () {
      yield 1
      throw "broken"
    }
    const results = pool.mapStream(broken(), (n) => n)[Symbol.asyncIterator]()
    expect([(await results.next()).value, await errorOf(results.next())]).toEqual([1, "broken"])
    expect(await errorOf(pool.map(broken(), (_, __, signal) => aborted(signal)))).toBe("broken")
    expect(await pool.stats()).toMatchObject({ running: 0, cancelled: 1 })
  })

  it("leaving a loop cancels its jobs and closes its input, which a slow reader has held back", async () => {
    const pool = await opened(Pool.make(2))
    const log = []
    for await (const _ of pool.mapStream(upTo(Infinity, log), (n, _, signal) => n === 1 || aborted(signal))) {
      await turn()
      break
    }
    expect(await pool.stats()).toMatchObject({ running: 0, queued: 0, succeeded: 1 })
    expect([log.length < 40, log.at(-1)]).toEqual([true, "closed"])
  })

  it("leaving a loop does not wait for an input that is silent", async () => {
    const pool = await opened(Pool.make(2))
    const silent = async function* () {
      yield 1
      await gate()
    }
    for await (const _ of pool.mapStream(silent(), (n) => n)) break
    expect((await pool.stats()).succeeded).toBe(1)
  })

  it("give events from the start of the loop to the close, and can be left while they wait", async () => {
    const pool = await open(Pool.make(1))
    const [events, outcomes] = [collect(pool.events), collect(pool.outcomes)]
    const left = pool.events[Symbol.asyncIterator]()
    const pending = left.next()
    await left.return()
    await pool.run(() => 1)
    await pool.close()
    expect((await events).map(({ _tag }) => _tag)).toEqual(["Queued", "Started", "Settled"])
    expect([(await outcomes).length, (await pending).done]).toEqual([1, true])
  })
})

describe("a job that calls its own pool", () => {
  const waits = {
    await: async (pool, f) => await pool.run(f),
    return: (pool, f) => pool.run(f),
    chain: async (pool, f) =>
      await pool
        .run(f)
        .then((n) => n)
        .finally(() => {}),
    all: async (pool, f) => (await Promise.all([pool.run(f), pool.run(() => 0)]))[0],
    join: async (pool, f) => (await pool.submit(f)).join(),
    map: async (pool, f) => (await pool.map(upTo(1), f))[0],
    mapStream: async (pool, f) => (await collect(pool.mapStream([1], f)))[0]
  }

  // A wait that went unseen would cost a second at each level, and so outlast the test.
  it.each(Object.entries(waits))("lends its slot to what it waits for, by %s", async (_, wait) => {
    const pool = await opened(Pool.make(1))
    const depth = async (left) => (await turn(), left === 0 ? 0 : 1 + (await wait(pool, () => depth(left - 1))))
    expect(await pool.run(() => depth(100))).toBe(100)
  })

  it("lends it after a second if only a callback shows the wait", async () => {
    const pool = await opened(Pool.make(1))
    expect(await pool.run(() => new Promise((resolve) => pool.run(() => 1).then((n) => resolve(n + 1))))).toBe(2)
  })

  it("lends nothing to a call that it does not wait for", async () => {
    const pool = await opened(Pool.make(1))
    const log = []
    await pool.run(async () => {
      pool.run(() => log.push("caught")).catch(() => {})
      pool.run(() => log.push("followed")).finally(() => {})
      await turn()
      log.push("parent")
    })
    await pool.awaitIdle()
    expect(log).toEqual(["parent", "caught", "followed"])
  })

  it("still lends it after its own timeout, so that it can end", async () => {
    const pool = await opened(Pool.make(1))
    const log = []
    const tidy = async (signal) => log.push(await aborted(signal).then(() => pool.run(() => "tidied")))
    expect([await errorOf(pool.run(tidy, { timeout: 1 })), log]).toMatchObject([{ _tag: "JobTimeout" }, ["tidied"]])
  })

  it("gets an error, and no hang, from a wait that can never end", async () => {
    const pool = await opened(Pool.make(2))
    const inHook = gate()
    const errors = [
      await errorOf(pool.run(async () => (await turn(), pool.close()))),
      await errorOf(pool.run(() => pool.awaitIdle())),
      await pool.run(() => 1, { onSuccess: () => pool.close().catch(inHook.open) }).then(() => inHook)
    ]
    expect(errors.map(({ message }) => message)).toEqual(Array(3).fill(expect.stringContaining("Deadlock")))
    expect(await pool.run(() => "open")).toBe("open")
  })
})

describe("the pool", () => {
  const logged = (log) =>
    Layer.effectDiscard(
      Effect.addFinalizer(() => Effect.promise(async () => log.push(await turn().then(() => "released"))))
    )

  it("is drained and released by close, and then refuses jobs", async () => {
    const log = []
    const pool = await open(Effect.andThen(Layer.build(logged(log)), Pool.make(1)))
    for (const n of [1, 2]) await pool.submit(async () => log.push(await turn().then(() => n)))
    await Promise.race([pool.close(), pool.close()])
    expect(log).toEqual([1, 2, "released"])
    expect(await errorOf(pool.run(() => 1))).toMatchObject({ _tag: "PoolClosed" })
  })

  it("stops its jobs when it is disposed of", async () => {
    const pool = await open(Pool.make(1))
    const errors = [errorOf(pool.run(aborted)), errorOf(pool.run(aborted))]
    await pool[Symbol.asyncDispose]()
    expect(await Promise.all(errors)).toMatchObject([{ _tag: "PoolClosed" }, { _tag: "PoolClosed" }])
  })

  it("has groups, whose disposal cancels their jobs", async () => {
    const pool = await opened(Pool.make(4))
    const group = await pool.group(1)
    await group.submit(() => 1)
    expect(await group.awaitAll()).toMatchObject([{ exit: { value: 1 } }])
    await Promise.all([group.submit(aborted), group.submit(aborted)])
    await expectEventually(pool.stats).toMatchObject({ running: 1, queued: 1 })
    await group[Symbol.asyncDispose]()
    expect(await pool.stats()).toMatchObject({ running: 0, cancelled: 2 })
  })

  it("names what is wrong with an argument, and releases what it had opened", async () => {
    const log = []
    const pool = await opened(Pool.make(1))
    const errors = [
      open(Pool.make(0)),
      open(Pool.layer(1)),
      open(Layer.build(logged(log))),
      pool.run(Promise.resolve(1)),
      pool.map(5, () => 1),
      pool.resize(-1),
      pool.close("now")
    ].map(errorOf)
    const options = (await Promise.all(errors)).map(({ option }) => option)
    expect([options, log]).toEqual([["size", "pool", "pool", "job", "items", "size", "mode"], ["released"]])
    expect((await pool.stats()).state).toBe("running")
  })
})
