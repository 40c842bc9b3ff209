import { existsSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { localBackends, supervisedBackends, threads } from "../support/backends.ts"
import { Count, Draw, Give, groupWith, handlersOf, Lengths, mixedBuffers } from "./fixtures/large.js"
import { fixture, sharedPool, temporaryFolder } from "./support.ts"

const tasksWith = (table) => ({ group: groupWith(table), entry: fixture("largeWorker.js") })
const nap = new Int32Array(new SharedArrayBuffer(4))

describe.each(supervisedBackends)("reports from one buffer, on $name", (backend) => {
  const pool = sharedPool(backend.make({ size: 1 }, tasksWith()))
  const sizes = [20, 100, 600, 1500, 20_000, 70_000, 200_000]

  it.live.each(sizes)("do not hold the handler back while the pool's thread is blocked (%i bytes)", (bytes) =>
    Effect.gen(function* () {
      const done = join(yield* temporaryFolder(), "done")
      const seen = []
      const onProgress = (picture) =>
        Effect.sync(() => {
          for (let naps = 0; naps < 3000 && seen.length === 0 && !existsSync(done); naps++) Atomics.wait(nap, 0, 0, 10)
          seen.push([existsSync(done), picture.length, picture[0], picture.at(-1)])
        })
      yield* pool().run(Draw, { count: 300, bytes, done }, { onProgress })
      expect([seen[0][0], seen.at(-1)]).toEqual([true, [true, bytes, 2, 2]])
      expect(seen.filter(([, , first, last]) => first === 0 || first !== last)).toEqual([])
    })
  )

  it.live.each(sizes)("end with the last, as it was, while the handler is still in its loop (%i bytes)", (bytes) =>
    Effect.gen(function* () {
      const folder = yield* temporaryFolder()
      const [done, until] = [join(folder, "done"), join(folder, "until")]
      const onProgress = (picture) => Effect.sync(() => picture.every((byte) => byte === 2) && writeFileSync(until, ""))
      yield* pool().run(Draw, { count: 300, bytes, done, until }, { onProgress })
      expect(existsSync(until)).toBe(true)
    })
  )
})

it.live.each(localBackends)("a reader that comes after the job gets its last report as it was, on $name", (backend) =>
  Effect.gen(function* () {
    const tasks = tasksWith()
    const pool = yield* backend.make({ size: 1 }, { ...tasks, handlers: handlersOf(tasks.group) })
    for (const bytes of [4, 5000]) {
      const job = yield* pool.submit(Draw, { count: 3, bytes, done: join(yield* temporaryFolder(), "done") })
      yield* job.join
      expect(yield* Stream.runCollect(job.progress)).toEqual([new Uint8Array(bytes).fill(2)])
    }
  })
)

it.live("a marked buffer that cannot be moved is copied, and one beside it is still given away", () =>
  Effect.gen(function* () {
    const pool = yield* threads.make({ size: 1 }, tasksWith())
    const buffers = mixedBuffers()
    expect(yield* pool.run(Lengths, buffers)).toEqual([8, 16, 65_536])
    expect(buffers.map(({ length }) => length)).toEqual([0, 16, 65_536])
    expect(yield* pool.run(Give, undefined)).toEqual(mixedBuffers())
  })
)

const rowsOf = (length) => Array.from({ length }, (_, n) => ({ name: `row ${n}`, at: [n, n] }))

it.live.each([
  ["map", () => new Map(rowsOf(300_000).map((row) => [row.name, row])), 300_000],
  ["set", () => new Set(Array.from({ length: 1_000_000 }, (_, n) => `row ${n}`)), 1_000_000],
  ["rows", () => rowsOf(400_000), 400_000]
])(
  "start-up data is read straight into its place, so a large table fits a heap of 100 MB (%s)",
  ([table, make, count]) =>
    Effect.gen(function* () {
      const options = { size: 1, data: make(), env: { TABLE: table }, resourceLimits: { maxOldGenerationSizeMb: 100 } }
      const pool = yield* threads.make(options, tasksWith(table))
      expect(yield* pool.run(Count, undefined)).toBe(count)
    })
)

it.live.each(supervisedBackends)("a worker gets start-up data as it was when its pool was made, on $name", (backend) =>
  Effect.gen(function* () {
    const data = new Set(["one"])
    const pool = yield* backend.make({ size: 1, minSize: 0, data, env: { TABLE: "set" } }, tasksWith("set"))
    data.add("two")
    expect(yield* pool.run(Count, undefined)).toBe(1)
  })
)
