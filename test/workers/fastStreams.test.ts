import { processes, threads } from "effect-workpool/module"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { afterAll, beforeAll, describe, expect, it } from "vitest"
import { collect, notes } from "../promise/support.ts"
import { range } from "../support/rig.ts"
import { rowAt } from "./fixtures/rows.js"
import { group, Rows } from "./fixtures/rowsTasks.js"
import { fixture } from "./support.ts"

const options = { size: 1, concurrency: 3, killAfter: "1 hour" }

const withTasks = (Backend, data) => async (more) => {
  const pool = await open(Backend.make(group, { ...options, ...more, data, entry: fixture("rowsWorker.js") }))
  return { close: pool.close, rows: (payload, job) => pool.runStream(Rows, payload, job) }
}

const withModule = (make) => async (more) => {
  const pool = make(fixture("rows.js"), { ...options, ...more, log: () => {} })
  return { close: pool.close, rows: (payload, job = {}) => pool.with(job).stream.rows(payload) }
}

const sources = [
  { name: "a Stream on a thread", make: withTasks(ThreadPool, "Stream"), hasSchema: true },
  { name: "a generator on a thread", make: withTasks(ThreadPool, "generator"), hasSchema: true },
  { name: "a generator in a process", make: withTasks(ProcessPool, "generator"), hasSchema: true },
  { name: "a module on a thread", make: withModule(threads) },
  { name: "a module in a process", make: withModule(processes) }
]

const rowsUpTo = (count, wideEvery) => range(count).map((n) => rowAt(n, wideEvery))

const readUntilError = async (stream, each = () => {}) => {
  const read = []
  try {
    for await (const row of stream) each(read.push(row))
  } catch (error) {
    return { read, error }
  }
  throw new Error("The stream ended well.")
}

describe.each(sources)("a stream whose reader keeps up, from $name", ({ hasSchema, make }) => {
  let pool
  beforeAll(async () => void (pool = await make()))
  afterAll(() => pool.close())

  it("gives each of several readers its own rows in order, wide ones among them", async () => {
    const payloads = [{ count: 9000, wideEvery: 1000 }, { count: 5000 }, { count: 1500, wideEvery: 7 }, { count: 3000 }]
    const read = await Promise.all(payloads.map((payload) => collect(pool.rows(payload))))
    expect(read).toEqual(payloads.map(({ count, wideEvery }) => rowsUpTo(count, wideEvery)))
  })

  const endings = [
    ["fail", /no more rows/],
    ["exit", /WorkerCrashed/],
    ["unfit", /CodecError/],
    ...(hasSchema ? [["unreadable", /CodecError/]] : [])
  ]

  it.each(endings)("gives every row before an ending of %s, and none after it", async (ending, message) => {
    const { error, read } = await readUntilError(pool.rows({ count: 3000, ending }))
    expect(read).toEqual(rowsUpTo(3000))
    expect(String(error)).toMatch(message)
  })

  it("gives the last rows though their worker never yields again", async () => {
    const { close, rows } = await make({ killAfter: 1 })
    const controller = new AbortController()
    const stream = rows({ count: 3000, ending: "spin" }, { signal: controller.signal })
    const { error, read } = await readUntilError(stream, (count) => count === 3000 && controller.abort("all there"))
    await close()
    expect([read.length, error]).toEqual([3000, "all there"])
  })

  it("is never more than two credits ahead, and stops when its reader leaves", async () => {
    const { file, lines } = notes()
    for await (const { n } of pool.rows({ count: Infinity, notes: file })) {
      if (n < 20_000) continue
      // The worker has its turn meanwhile.
      await collect(pool.rows({ count: 3000 }))
      break
    }
    expect(lines()).toHaveLength(1)
    expect(Number(lines()[0]) - 20_000).toBeLessThanOrEqual(2 * (2048 + 1))
  })
})
