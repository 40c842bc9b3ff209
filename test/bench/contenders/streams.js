// 5,000 small elements from one thread, as a stream or as one array. A round gives the CPU time of all threads, in ms.
import assert from "node:assert/strict"
import { Effect, Stream } from "effect"
import { threads } from "effect-workpool/module"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { all } from "../workers/lines.js"
import { All, Each, Lines } from "../workers/linesTasks.js"
import { openScoped } from "./scoped.js"

const COUNT = 5000
const JOBS_PER_ROUND = 20

const url = (name) => new URL(`../workers/${name}.js`, import.meta.url)

const collect = async (elements) => {
  const found = []
  for await (const element of elements) found.push(element)
  return found
}

const openPool = async ({ module, promises }) => {
  if (module) {
    const { call, close, stream } = threads(url("lines"), { size: 1 })
    return { close, array: () => call.all(COUNT), stream: () => collect(stream.each(COUNT)) }
  }
  const made = ThreadPool.make(Lines, { entry: url(promises ? "linesPlain" : "linesWorker"), size: 1 })
  if (promises) {
    const { close, run, runStream } = await open(made)
    return { close, array: () => run(All, COUNT), stream: () => collect(runStream(Each, COUNT)) }
  }
  const [pool, close] = await openScoped(made)
  return {
    close,
    array: () => Effect.runPromise(pool.run(All, COUNT)),
    stream: () => Effect.runPromise(Stream.runCollect(pool.runStream(Each, COUNT)))
  }
}

export default async (_, settings) => {
  const pool = await openPool(settings)
  const round = async () => {
    const before = process.cpuUsage()
    const results = []
    while (results.length < JOBS_PER_ROUND) results.push(await (settings.asArray ? pool.array() : pool.stream()))
    const { system, user } = process.cpuUsage(before)
    for (const result of results) assert.deepEqual(result, all(COUNT))
    return (system + user) / 1000 / JOBS_PER_ROUND
  }
  return { round, close: pool.close }
}
