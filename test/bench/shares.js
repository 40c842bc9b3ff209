// What tenants, delays and progress cost, and how long one tenant waits beside another's flood.
import assert from "node:assert/strict"
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises"
import { Effect } from "effect"
import { Pool } from "effect-workpool"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { Counting, Count } from "./workers/counting.js"
import { Bench, tasks } from "./workers/tasks.js"

const FLOOD = 100_000
const url = (name) => new URL(`./workers/${name}.js`, import.meta.url)

/** Each gives `run(tenant)` and `close`. The peers have no tenants. */
const floodable = {
  async threads() {
    const pool = await open(ThreadPool.make(Bench, { entry: url("oursPlain"), size: 2, minSize: 2 }))
    return { run: (tenant) => pool.run(tasks.add, { a: 1, b: 2 }, { tenant }), close: pool.close }
  },
  async piscina() {
    const { default: Piscina } = await import("piscina")
    const options = { minThreads: 2, maxThreads: 2, concurrentTasksPerWorker: 16, recordTiming: false }
    const pool = new Piscina({ filename: url("piscina").href, ...options })
    return { run: () => pool.run({ a: 1, b: 2 }, { name: "add" }), close: () => pool.destroy() }
  },
  async fibers() {
    const pool = await open(Pool.make(8))
    return { run: (tenant) => pool.run(() => nextTurn(3), { tenant }), close: pool.close }
  },
  async "p-queue"() {
    const queue = new (await import("p-queue")).default({ concurrency: 8 })
    return { run: () => queue.add(() => nextTurn(3)), close: () => queue.onIdle() }
  }
}

/** Milliseconds from a quiet tenant's call to its result, at the 99th percentile. It calls once a millisecond. */
export const floodWait = async ({ of }) => {
  const { close, run } = await floodable[of]()
  await Promise.all(Array.from({ length: 2000 }, (_, at) => run(at % 2)))
  const pool = { isFlooded: true }
  const flood = Promise.all(Array.from({ length: FLOOD }, () => run("flood"))).finally(() => (pool.isFlooded = false))
  const waits = []
  for (; pool.isFlooded; await sleep(1)) {
    const began = performance.now()
    waits.push(run("quiet").then((result) => (assert.equal(result, 3), performance.now() - began)))
  }
  assert.ok((await flood).every((result) => result === 3))
  const sorted = (await Promise.all(waits)).sort((a, b) => a - b)
  await close()
  return sorted[Math.floor(0.99 * (sorted.length - 1))]
}

const inPool = (options, use) => Effect.runPromise(Effect.scoped(Effect.flatMap(Pool.make(8, options), use)))

/** Microseconds for each of 300,000 jobs that are all queued at once. Unequal weights keep the turns out of arrival order. */
export const perJob = ({ tenants }) =>
  inPool(
    { tenants: (tenant) => ({ weight: 1 + (tenant % 7) }) },
    Effect.fnUntraced(function* (pool) {
      const count = 300_000
      yield* pool.pause
      globalThis.gc()
      const began = performance.now()
      for (let at = 0; at < count; at++) yield* pool.submit(Effect.void, { tenant: at % tenants })
      yield* pool.close()
      assert.equal((yield* pool.stats).succeeded, count)
      return (1000 * (performance.now() - began)) / count
    })
  )

const timers = () => process.getActiveResourcesInfo().filter((type) => type === "Timeout").length

/** How many timers the process gains from a million jobs that each have another delay. */
export const delayTimers = () =>
  inPool(
    {},
    Effect.fnUntraced(function* (pool) {
      const before = timers()
      for (let at = 0; at < 1_000_000; at++)
        yield* pool.submit(Effect.void, { delay: 3_600_000 + ((at * 7919) % 1_000_003) })
      const gained = timers() - before
      assert.equal(yield* pool.clear, 1_000_000)
      return gained
    })
  )

/** Megabytes that the process gains while a thread reports so many times, and the main thread is blocked. */
export const reportGrowth = async ({ count }) => {
  const pool = await open(ThreadPool.make(Counting, { entry: url("countingWorker"), size: 1 }))
  const done = new Int32Array(new SharedArrayBuffer(4))
  let last
  const run = (times) => pool.run(Count, { times, done }, { onProgress: (n) => (last = n) })
  await run(100_000)
  Atomics.store(done, 0, 0)
  const before = process.memoryUsage.rss()
  const running = run(count)
  Atomics.wait(done, 0, 0, 60_000)
  const gained = process.memoryUsage.rss() - before
  await running
  assert.equal(last, count)
  await pool.close()
  return gained / 1e6
}
