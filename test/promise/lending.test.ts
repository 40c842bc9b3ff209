import { Effect } from "effect"
import { Pool } from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { describe, expect, it } from "vitest"
import { TestTasks } from "../fixtures/controlled.js"
import { PromiseWorld } from "../model/promiseWorld.ts"
import { collect, errorOf } from "./support.ts"

/** A test in simulated time. `work` takes some, and counts how many functions are at work at once. */
const simulated = (name, size, options, body) =>
  it(name, async () => {
    const time = new PromiseWorld()
    const pool = await time.open(open, Pool.make(size, options))
    const load = { now: 0, peak: 0 }
    const work = async (millis) => {
      load.peak = Math.max(load.peak, ++load.now)
      await time.sleep(millis)
      load.now--
    }
    const seen = () => ({ peak: load.peak, millis: time.world.now, warnings: time.warnings.length })
    await time.until(body({ pool, seen, time, work }))
    await time.until(pool.close())
  })

describe("a call that is given its job's own signal borrows at once", () => {
  const waits = {
    run: (pool, f, signal) => pool.run(f, { signal }),
    join: async (pool, f, signal) => (await pool.submit(f, { signal })).join(),
    awaitAll: async (pool, f, signal) => {
      const group = await pool.group(1)
      await group.submit(f, { signal })
      return (await group.awaitAll())[0].exit.value
    },
    map: async (pool, f, signal) => (await pool.map([1], (_, __, own) => f(own), { signal }))[0],
    mapStream: async (pool, f, signal) => (await collect(pool.mapStream([1], (_, __, own) => f(own), { signal })))[0]
  }
  for (const [name, wait] of Object.entries(waits)) {
    simulated(`through ${name}`, 1, { budget: 1 }, async ({ pool, seen, work }) => {
      const depth = (left) => async (signal) => (await work(1), left && 1 + (await wait(pool, depth(left - 1), signal)))
      expect(await pool.run(depth(20))).toBe(20)
      expect(seen()).toEqual({ peak: 1, millis: 21, warnings: 0 })
    })
  }

  simulated("one at a time, however long each takes", 1, {}, async ({ pool, seen, work }) => {
    await pool.run((signal) => Promise.all([1, 2, 3].map(() => pool.run(() => work(5000), { signal }))))
    expect(seen()).toEqual({ peak: 1, millis: 15_000, warnings: 0 })
  })

  simulated("also if it shares a stranger's job", 1, {}, async ({ pool, seen, work }) => {
    const inner = async (signal) => (await pool.submit(() => "own", { dedupe: "d", signal })).join()
    const outer = pool.run((signal) => work(1).then(() => inner(signal)))
    expect(await Promise.all([outer, pool.run(() => "shared", { dedupe: "d" })])).toEqual(["shared", "shared"])
    expect(seen()).toMatchObject({ millis: 1, warnings: 0 })
  })

  simulated("also from code that has lost the job's async context", 1, {}, async ({ pool, seen }) => {
    let ask
    const asked = new Promise((resolve) => (ask = resolve))
    const answer = asked.then((signal) => pool.run(() => "inner", { signal }))
    expect(await pool.run((signal) => (ask(signal), answer))).toBe("inner")
    expect(seen()).toMatchObject({ millis: 0, warnings: 0 })
  })

  simulated("but not a job that is only submitted, or a stream whose loop is busy", 1, {}, async (rig) => {
    const { pool, seen, work } = rig
    await pool.run(async (signal) => {
      await pool.submit(() => work(10), { signal })
      for await (const _ of pool.mapStream([1, 2, 3], () => work(10), { signal })) await work(2000)
    })
    await pool.awaitIdle()
    expect(seen()).toMatchObject({ peak: 1, warnings: 0 })
  })
})

describe("any other call queues like a stranger's, whoever awaits it", () => {
  const limits = {
    size: [1, {}, {}],
    budget: [4, { budget: 3 }, { cost: 2 }],
    key: [4, {}, { key: "k" }],
    tenant: [4, { tenants: { concurrency: 1 } }, { tenant: "t" }]
  }
  for (const [name, [size, ofPool, ofJob]] of Object.entries(limits)) {
    simulated(`and keeps to its ${name}`, size, ofPool, async ({ pool, seen, work }) => {
      const ended = []
      const round = async (n) =>
        await pool.run(async () => {
          if (n < 5) void round(n + 1)
          await work(900)
          ended.push(n)
        }, ofJob)
      await round(1)
      await pool.awaitIdle()
      expect([ended, seen()]).toEqual([[1, 2, 3, 4, 5], { peak: 1, millis: 4500, warnings: 0 }])
    })
  }

  simulated("with no rescue if only time holds it back", 2, { rateLimit: { limit: 1, per: 3000 } }, async (rig) => {
    await rig.pool.run(() => rig.pool.run(() => {}, { delay: 5000 }).then(() => rig.pool.run(() => {})))
    expect(rig.seen()).toMatchObject({ millis: 8000, warnings: 0 })
  })
})

describe("the rescue", () => {
  simulated("costs a recursion one second in all, and one warning that names both mends", 2, {}, async (rig) => {
    const { pool, seen, time, work } = rig
    const walk = (depth) => pool.run(() => (depth === 0 ? work(10) : Promise.all([walk(depth - 1), walk(depth - 1)])))
    await walk(5)
    await walk(5)
    expect(seen().millis).toBeLessThanOrEqual(1000 + 2 * 32 * 10)
    expect(seen().peak).toBeLessThanOrEqual(2)
    expect(time.warnings).toEqual([expect.stringMatching(/own signal.*lend: false/)])
  })

  simulated("helps jobs that pass their ancestor's signal on", 1, {}, async ({ pool }) => {
    const depth = async (left, signal) =>
      left && 1 + (await pool.map([0], () => depth(left - 1, signal), { signal }))[0]
    expect(await pool.run((signal) => depth(5, signal))).toBe(5)
  })

  const held = {
    key: async (pool) => (f) => pool.run(f, { key: "k" }),
    tenant: async (pool) => (f) => pool.run(f, { tenant: "t" }),
    group: async (pool) => (await pool.group(1)).run
  }
  for (const [name, limited] of Object.entries(held)) {
    const options = { tenants: (tenant) => (tenant ? { concurrency: 1 } : {}) }
    simulated(`comes in a busy pool to a call that waits for its own job's ${name}`, 4, options, async (rig) => {
      const run = await limited(rig.pool)
      let result
      void run(() => run(() => "inner")).then((value) => (result = value))
      while (result === undefined && rig.seen().millis < 60_000) await rig.pool.run(() => rig.work(100))
      expect([result, Math.floor(rig.seen().millis / 1000), rig.seen().warnings]).toEqual(["inner", 5, 1])
    })
  }

  const memos = {
    "the call's promise": [(pool, f) => pool.run(f), 1000],
    "the promise of a call with its job's signal": [(pool, f, signal) => pool.run(f, { signal }), 1000],
    "the promise of an async function around it": [async (pool, f) => await pool.run(f), 4000]
  }
  for (const [name, [call, most]] of Object.entries(memos)) {
    for (const size of [1, 3]) {
      simulated(`ends a recursion that memoizes ${name}, in a pool of ${size}`, size, {}, async ({ pool, seen }) => {
        const memo = new Map()
        const compute = (n) => async (signal) =>
          n < 2 ? n : (await Promise.all([fib(n - 1, signal), fib(n - 2, signal)])).reduce((a, b) => a + b)
        const fib = (n, signal) => memo.get(n) ?? memo.set(n, call(pool, compute(n), signal)).get(n)
        expect(await fib(30)).toBe(832_040)
        expect(seen().millis).toBeLessThanOrEqual(most)
      })
    }
  }

  simulated("fails jobs that await each other", 2, {}, async ({ pool, time }) => {
    const jobs = await Promise.all(
      [1, 0].map((other) => pool.submit(() => time.sleep(1).then(() => jobs[other].join())))
    )
    expect((await errorOf(jobs[0].join())).message).toMatch(/^Deadlock/)
  })
})

describe("with lend: false a job's call is like any other", () => {
  simulated("and waits for a slot, even with the job's signal", 1, { lend: false }, async ({ pool, seen, work }) => {
    let inner
    await pool.run((signal) => Promise.race([(inner = pool.run(() => work(1), { signal })), work(60_000)]))
    await inner
    expect(seen()).toEqual({ peak: 1, millis: 60_001, warnings: 0 })
  })

  simulated("and meets a full queue", 1, { lend: false, queue: { capacity: 0, whenFull: "reject" } }, async (rig) => {
    expect(await errorOf(rig.pool.run(() => rig.pool.run(() => {})))).toMatchObject({ _tag: "QueueFull" })
  })

  it("with Effect too", async () => {
    const program = Effect.flatMap(Pool.make(1, { lend: false }), (pool) =>
      pool.run(Effect.timeoutOption(pool.run(Effect.void), 60_000))
    )
    const { world } = new PromiseWorld()
    const fiber = world.fork(Effect.scoped(program))
    world.advance(60_000)
    expect(fiber.pollUnsafe().value._tag).toBe("None")
  })

  it("and is an option of pools of fibers alone", async () => {
    const makes = [Pool.make(1, { lend: "no" }), ThreadPool.make(TestTasks, { entry: import.meta.url, lend: false })]
    for (const make of makes) expect(await errorOf(open(make))).toMatchObject({ _tag: "InvalidOption", option: "lend" })
  })
})
