import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { fibers, localBackends, processes, threads } from "../support/backends.ts"
import * as V from "./fixtures/values.js"
import { problemOf } from "./support.ts"

const MOST = Number.MAX_SAFE_INTEGER
const limited = (limit, size) => [`resourceLimits.${limit}`, { resourceLimits: { [limit]: size } }]
const named = (backend, rows) => rows.map(([option, options]) => ({ backend, option, options }))

it.live.each([
  ...named(fibers, [
    ["minSize", { size: MOST, minSize: 250_001 }],
    ["queue.capacity", { queue: { capacity: MOST + 1 } }]
  ]),
  ...named(threads, [
    ["concurrency", { concurrency: MOST }],
    ["minSize", { size: MOST, minSize: 100_000 }],
    limited("stackSizeMb", 0.2),
    limited("stackSizeMb", 1e300),
    limited("maxOldGenerationSizeMb", 2),
    limited("maxYoungGenerationSizeMb", Infinity)
  ]),
  ...named(processes, [["minSize", { size: MOST, minSize: 100_000 }], limited("maxOldGenerationSizeMb", 2)])
])("on $backend.name, $options is an InvalidOption that gives the range", ({ backend, option, options }) =>
  Effect.gen(function* () {
    const expected = expect.stringMatching(/from [\d.]+ to \d+|at least \d|above zero/)
    expect(yield* problemOf(backend.make(options, V.tasks))).toMatchObject({ _tag: "InvalidOption", option, expected })
  })
)

it.live.each([limited("stackSizeMb", 0.25), limited("maxOldGenerationSizeMb", 4)])(
  "the least %s ends the thread, and not the program",
  ([, options]) =>
    Effect.gen(function* () {
      expect(yield* problemOf(threads.make(options, V.tasks))).toMatchObject({ _tag: "WorkerStartFailed" })
    })
)

it.live("a thread that has no room to start blames resourceLimits", () =>
  Effect.gen(function* () {
    const error = yield* problemOf(threads.make(limited("maxOldGenerationSizeMb", 4)[1], V.tasks))
    expect(error.detail).toContain("Raise resourceLimits")
  })
)

it.live("an entry whose name is too long for a file is missing", () =>
  Effect.gen(function* () {
    const error = yield* problemOf(threads.make({}, { ...V.tasks, entry: "x".repeat(5000) }))
    expect(error.reason).toBe("missingEntry")
  })
)

const forever = [Number.MAX_VALUE, 2 ** 31, 10n ** 30n, { weeks: MOST }]
const ofWorkers = {
  killAfter: forever[0],
  startTimeout: forever[1],
  recycle: { afterJobs: MOST, afterHeapBytes: MOST }
}
const largest = {
  fibers: {},
  threads: { ...ofWorkers, concurrency: 2 ** 32, resourceLimits: { maxOldGenerationSizeMb: MOST } },
  processes: { ...ofWorkers, concurrency: MOST, resourceLimits: { stackSizeMb: 0.2 } }
}

describe.each(localBackends)("on $name", (backend) => {
  it.live("jobs run, stop and are counted with every option at the end of its range", () =>
    Effect.gen(function* () {
      const options = {
        size: 1,
        queue: { capacity: MOST },
        rateLimit: { limit: MOST, per: forever[0] },
        idleTimeout: forever[2],
        gracePeriod: forever[3],
        retry: { times: MOST, backoff: { initial: 0, factor: Number.MAX_VALUE } },
        ...largest[backend.name]
      }
      const pool = yield* backend.make(options, V.tasks)
      for (const time of forever) expect(yield* pool.run(V.Any, 1, { timeout: time, deadline: time })).toBe(1)
      expect(yield* pool.run(V.Flaky, Uint8Array.of(1, 2))).toBe(3)

      const priorities = [-Infinity, Infinity, Infinity, -Infinity, Number.MIN_VALUE]
      const group = yield* pool.group(MOST)
      expect(yield* group.map(V.Any, priorities, { priority: (each) => each })).toEqual(priorities)
      expect(yield* Stream.runCollect(pool.mapStream(V.Any, [1, 2]))).toEqual([1, 2])
      expect(yield* Stream.runCollect(Stream.take(pool.runStream(V.Emit, "string"), 1))).toEqual([1])
      expect(yield* pool.stats).toMatchObject({ running: 0, queued: 0, failed: 0 })
    })
  )
})
