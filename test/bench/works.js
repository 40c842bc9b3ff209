// What one round of each kind of work does. Each opens a contender and returns `round`, which gives one
// figure and throws if any result is wrong. Checking is outside the timed part.
import assert from "node:assert/strict"
import { monitorEventLoopDelay } from "node:perf_hooks"
import threads from "./contenders/threads.js"
import { add, crunch } from "./workers/work.js"

const range = (length, f = (at) => at) => Array.from({ length }, (_, at) => f(at))

const timed = async (run) => {
  const began = performance.now()
  const result = await run()
  return [result, performance.now() - began]
}

const rate = async (count, run, expected) => {
  const [results, millis] = await timed(run)
  assert.ok(results.length === expected.length && expected.every((value, at) => results[at] === value), "wrong results")
  return (1000 * count) / millis
}

const onThreads = (job, makeInputs, callers) => async (name, settings, machine) => {
  const inputs = makeInputs(machine)
  const expected = inputs.map({ add, crunch }[job])
  const pool = await threads[name](settings)
  return { round: () => rate(inputs.length, () => pool.many(job, inputs, callers), expected), close: pool.close }
}

const tiny = (count) => () => range(count, (a) => ({ a, b: 1 }))

/** Sixteen callers, each of which sends its megabyte there and back many times. */
const bytes = (job, times) => async (name, settings) => {
  const pool = await threads[name](settings)
  const round = async () => {
    const values = range(16, (at) => new Uint8Array(1 << 20).fill(at))
    const [results, millis] = await timed(() => pool.cycle(job, values, times))
    results.forEach((result, at) => {
      const marked = (at + times) % 256
      assert.deepEqual([result.length, result[0], result[1 << 19], result.at(-1)], [1 << 20, marked, at, marked])
    })
    return (1000 * values.length * times) / millis
  }
  return { round, close: pool.close }
}

const loopDelay = async (...contender) => {
  const { close, round } = await onThreads("add", tiny(100_000))(...contender)
  return {
    close,
    async round() {
      const delays = monitorEventLoopDelay({ resolution: 1 })
      const pause = () => new Promise((resolve) => setTimeout(resolve, 3))
      delays.enable()
      // The monitor measures from its first tick to its last, and must see a stall at either end too.
      await pause().then(round).then(pause)
      delays.disable()
      return delays.percentile(99) / 1e6
    }
  }
}

/** From making a pool of one thread to its first result. */
const startUp = async (name, settings) => ({
  async round() {
    const [pool, millis] = await timed(async () => {
      const opened = await threads[name]({ ...settings, threads: 1 })
      assert.deepEqual(await opened.many("add", [{ a: 1, b: 2 }], 1), [3])
      return opened
    })
    await pool.close()
    return millis
  }
})

const onFibers = async (name, { via = name, ...options }) => {
  const run = await (await import("./contenders/fibers.js")).default[via](options)
  const items = range(100_000)
  return { round: () => rate(items.length, () => run(items), items) }
}

const onRedis = async (name) => {
  const contenders = (await import("./contenders/redis.js")).default
  const { close, round } = await contenders[name]()
  const expected = range(5000, (at) => 2 * at)
  return { close, round: () => rate(expected.length, () => round(expected.length), expected) }
}

const growth = async (_, { measure, ...settings }) => {
  const measures = await import("./growth.js")
  return { round: () => measures[measure](settings) }
}

export default {
  tinyBatch: onThreads("add", tiny(100_000)),
  tinyCallers: onThreads("add", tiny(100_000), 512),
  tinySingle: onThreads("add", tiny(10_000), 1),
  cpu: onThreads("crunch", ({ stepsPerMilli }) => range(600, (seed) => ({ seed, steps: 2 * stepsPerMilli }))),
  uneven: onThreads("crunch", ({ stepsPerMilli }) =>
    range(8008, (seed) => ({ seed, steps: seed % 200 === 100 || seed >= 8000 ? 20 * stepsPerMilli : 1 }))
  ),
  copied: bytes("copy", 25),
  transferred: bytes("move", 1000),
  loopDelay,
  startUp,
  onFibers,
  onRedis,
  growth
}
