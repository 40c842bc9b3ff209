// What one round of each kind of work does. Each opens a contender and returns `round`, which gives one
// figure and throws if any result is wrong. Checking is outside the timed part.
import assert from "node:assert/strict"
import { monitorEventLoopDelay } from "node:perf_hooks"
import { isDeepStrictEqual } from "node:util"
import pools from "./contenders/pools.js"
import { events, manifests, nonLatinTexts, orders, pages, paragraphs, range, texts, trees, vectors } from "./inputs.js"
import * as jobs from "./workers/jobs.js"

const ROUND_MILLIS = 300

const timed = async (run) => {
  const began = performance.now()
  const result = await run()
  return [result, performance.now() - began]
}

/** The results must be `expected`, once or several times over. */
const check = (results, count, expected) => {
  assert.equal(results.length, count)
  for (let at = 0; at < count; at++) {
    const wanted = expected[at % expected.length]
    if (results[at] !== wanted && !isDeepStrictEqual(results[at], wanted)) assert.fail(`Result ${at} is wrong.`)
  }
}

const rate = async (run, expected) => {
  const [results, millis] = await timed(run)
  check(results, expected.length, expected)
  return (1000 * expected.length) / millis
}

/**
 * Makes rounds of about `roundMillis`, so that a slow contender takes no more of the benchmark's time than a fast one.
 * A round is a whole number of passes over the same `jobsPerPass` jobs, as many as the last round's speed allows.
 * `run` does that many passes without a pause, and gives the time that they took.
 */
const sized = async (jobsPerPass, roundMillis, run) => {
  let passes = 1
  const round = async () => {
    const millisPerPass = (await run(passes)) / passes
    passes = Math.ceil(roundMillis / millisPerPass)
    return (1000 * jobsPerPass) / millisPerPass
  }
  // The first pass is cold, and says little about the next.
  await round()
  return round
}

/** Opens a pool, and gives a function that runs some passes over the inputs and checks them. */
const openPasses = async (job, inputs, name, settings) => {
  const expected = await Promise.all(inputs.map((input) => ({ ...jobs })[job](structuredClone(input))))
  const { close, many } = await pools[name](settings)
  const run = async (passes, callers, watch = timed) => {
    const all = range(passes * inputs.length, (at) => inputs[at % inputs.length])
    const [results, millis] = await watch(() => many(job, all, callers))
    check(results, all.length, expected)
    return millis
  }
  return { close, run }
}

const onWorkers = (job, makeInputs, callers) => async (name, settings, machine) => {
  const inputs = makeInputs(machine)
  const { close, run } = await openPasses(job, inputs, name, settings)
  return { close, round: await sized(inputs.length, ROUND_MILLIS, (passes) => run(passes, callers)) }
}

const tiny = (count) => () => range(count, (a) => ({ a, b: 1 }))

/** Sixteen callers, each of which sends its bytes there and back many times. Every trip leaves a mark. */
const bytes = (job, length, tripsPerPass) => async (name, settings) => {
  const { close, cycle } = await pools[name](settings)
  const pattern = Uint8Array.from({ length: length + 16 }, (_, at) => at % 251)
  const original = (caller) => pattern.slice(caller, caller + length)
  const round = await sized(16 * tripsPerPass, ROUND_MILLIS, async (passes) => {
    const [values, trips] = [range(16, original), passes * tripsPerPass]
    const [results, millis] = await timed(() => cycle(job, values, trips))
    for (let caller = 0; caller < 16; caller++) {
      const expected = original(caller)
      expected[0] += trips
      expected[length - 1] += trips
      assert.ok(Buffer.compare(results[caller], expected) === 0, "The bytes are wrong.")
    }
    return millis
  })
  return { close, round }
}

/** Its rounds are longer, since a 99th percentile needs some hundreds of samples. */
const loopDelay = async (name, settings) => {
  const inputs = tiny(10_000)()
  const { close, run } = await openPasses("add", inputs, name, settings)
  const delays = monitorEventLoopDelay({ resolution: 1 })
  const pause = () => new Promise((resolve) => setTimeout(resolve, 3))
  // The monitor measures from its first tick to its last, and must see a stall at either end too.
  const watch = async (batch) => {
    delays.reset()
    delays.enable()
    await pause()
    const outcome = await timed(batch)
    await pause()
    delays.disable()
    return outcome
  }
  const round = await sized(inputs.length, 2 * ROUND_MILLIS, (passes) => run(passes, undefined, watch))
  return { close, round: () => round().then(() => delays.percentile(99) / 1e6) }
}

const onFibers = async (name, { via = name, ...options }) => {
  const run = await (await import("./contenders/fibers.js")).default[via](options)
  const items = range(100_000)
  return { round: () => rate(() => run(items), items) }
}

const onRedis = async (name) => {
  const contenders = (await import("./contenders/redis.js")).default
  const { close, round } = await contenders[name]()
  const expected = range(5000, (at) => 2 * at)
  return { close, round: () => rate(() => round(expected.length), expected) }
}

const measuredIn =
  (file) =>
  async (_, { measure, ...settings }) => {
    const measures = await import(file)
    return { round: () => measures[measure](settings) }
  }

const checksums = async (...contender) => (await import("./contenders/checksums.js")).default(...contender)

export default {
  pages: onWorkers("render", pages, 16),
  paragraphs: onWorkers("render", paragraphs, 64),
  words: onWorkers("countWords", texts, 16),
  nonLatinWords: onWorkers("countWords", nonLatinTexts, 16),
  fewOrders: onWorkers("summarize", () => orders(128, 20), 64),
  manyOrders: onWorkers("summarize", () => orders(32, 500), 16),
  events: onWorkers("reverse", events, 64),
  trees: onWorkers("mirror", trees, 64),
  vectors: onWorkers("halve", vectors, 64),
  manifests: onWorkers("bump", manifests, 64),
  kept: onWorkers("copy", () => range(64, (seed) => new Uint8Array(64 << 10).map((_, at) => at * seed)), 16),
  copiedSmall: bytes("copy", 64 << 10, 25),
  copied: bytes("copy", 1 << 20, 5),
  transferred: bytes("move", 1 << 20, 25),
  tinyBatch: onWorkers("add", tiny(10_000)),
  tinyCallers: onWorkers("add", tiny(5000), 512),
  tinyAsync: onWorkers("addAsync", tiny(5000), 512),
  tinySingle: onWorkers("add", tiny(1000), 1),
  cpu: onWorkers("crunch", ({ stepsPerMilli }) => range(100, (seed) => ({ seed, steps: 2 * stepsPerMilli }))),
  uneven: onWorkers("crunch", ({ stepsPerMilli }) =>
    range(8008, (seed) => ({ seed, steps: seed % 200 === 100 || seed >= 8000 ? 20 * stepsPerMilli : 1 }))
  ),
  loopDelay,
  streamed: async (...contender) => (await import("./contenders/streams.js")).default(...contender),
  program: measuredIn("./programs.js"),
  onFibers,
  onRedis,
  growth: measuredIn("./growth.js"),
  shares: measuredIn("./shares.js"),
  checksums
}
