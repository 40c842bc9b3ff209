import { describe, expect, it } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { InvalidOption } from "effect-workpool"
import { supervisedBackends } from "../support/backends.ts"
import { Count, Do, Inspect } from "./fixtures/faults.js"
import { faultyPool, job, jobs, makeJournal, untilWorkers } from "./journal.ts"
import { fixture, pollUntil, problemOf, runProgram } from "./support.ts"

describe.each(supervisedBackends)("on $name", (backend) => {
  it.live.each(["close", "scope", "shrink", "idle", "recycle"])(
    "a worker released by %s runs its finalizers, and loses nothing that it printed",
    (how) =>
      Effect.gen(function* () {
        const journal = yield* makeJournal
        const { code, stderr, stdout } = yield* runProgram([fixture("release.js"), backend.name, how, journal.path])
        // The job prints 500 lines to each stream, and each worker's finalizer 1,000.
        const lines = 500 + 1000 * journal.workers("released").length
        expect(journal.workers("released")).toContain(journal.workers("started")[0])
        expect([code, stdout.match(/out \d+ x{200}\n/g).length, stderr.match(/err \d+ x{200}\n/g).length]).toEqual([
          0,
          lines,
          lines
        ])
      })
  )

  it.live("workers start on need up to size, and idleTimeout releases them down to minSize", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 2, minSize: 1, idleTimeout: "30 millis" })
      expect(journal.workers("built")).toHaveLength(1)
      const held = yield* Effect.forEach(["a", "b", "c"], (label) => pool.submit(Do, job(label, "wait")))
      yield* journal.started("b")
      expect(journal.workers("built")).toHaveLength(2)
      for (const each of held.toReversed()) yield* each.cancel
      yield* pollUntil(() => journal.workers("released").length === 1)
      yield* Effect.sleep("100 millis")
      expect((yield* pool.stats).workers).toHaveLength(1)
      yield* pool.run(Do, job("d"))
      expect(journal.workers("built")).toHaveLength(2)
    })
  )

  it.live("with minSize 0 there is no worker until a job needs one, and none after it", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, minSize: 0, idleTimeout: 0 })
      expect(journal.workers("built")).toEqual([])
      expect(yield* pool.broadcast(Inspect, undefined)).toEqual([])
      expect(yield* pool.run(Do, job("a"))).toBe("a")
      yield* untilWorkers(pool, 0)
      expect(yield* pool.run(Do, job("b"))).toBe("b")
      expect(new Set(journal.workers("started")).size).toBe(2)
    })
  )

  it.live("concurrency runs that many jobs on one worker, and no more", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, concurrency: 3 })
      const held = yield* Effect.forEach(["a", "b", "c", "d"], (label) => pool.submit(Do, job(label, "wait")))
      yield* journal.started("c")
      expect(yield* pool.stats).toMatchObject({ running: 3, queued: 1 })
      yield* held[1].cancel
      yield* journal.started("d")
      expect(journal.workers("built")).toHaveLength(1)
    })
  )

  it.live("recycle.afterJobs gives each worker exactly that many, even when jobs are fed ahead", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, recycle: { afterJobs: 400 } })
      const all = jobs("job", 1000)
      yield* pool.map(Do, all)
      const ran = journal.workers("started")
      expect(journal.workers("built").map((worker) => ran.filter((each) => each === worker).length)).toEqual([
        400, 400, 200
      ])
      expect(journal.labels("started")).toEqual(all.map(({ label }) => label))
    })
  )

  it.live("recycle.afterHeapBytes replaces a worker after the job that left its heap too large", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, recycle: { afterHeapBytes: 60 * 2 ** 20 } })
      yield* pool.map(Do, [job("small"), job("large", "hoard", 64), job("next")])
      const [first, second] = journal.workers("built")
      expect(journal.workers("started")).toEqual([first, first, second])
      expect(journal.workers("released")).toEqual([first])
    })
  )

  it.live("a finalizer that fails is logged, and close still returns", () =>
    Effect.gen(function* () {
      const { logs, pool } = yield* faultyPool(backend, { size: 1, onRelease: "fail" })
      yield* pool.close()
      expect(logs).toMatchObject([{ level: "Error", text: "A worker's Layer failed as it was released." }])
    })
  )

  it.live("env and execArgv replace the parent's, and stackSizeMb sets the stack", () =>
    Effect.gen(function* () {
      const plain = (yield* faultyPool(backend, { size: 1 })).pool
      expect((yield* plain.run(Inspect, undefined)).env.PATH).toBe(process.env.PATH)
      expect(yield* plain.run(Do, job("deep", "recurse", 6500))).toBe("deep")

      const options = { env: { ONLY: "this", UNSET: undefined }, execArgv: ["--no-deprecation"] }
      const { pool } = yield* faultyPool(backend, { size: 1, resourceLimits: { stackSizeMb: 0.45 }, ...options })
      const { env, execArgv } = yield* pool.run(Inspect, undefined)
      expect([env, execArgv[0]]).toEqual([{ ONLY: "this" }, "--no-deprecation"])
      expect(yield* problemOf(pool.run(Do, job("deep", "recurse", 6500)))).toBeInstanceOf(RangeError)
    })
  )

  it.live.each([
    ["entry", { entry: new URL("https://example.com/worker.js") }],
    ["entry", { entry: "file://elsewhere/worker.js" }],
    ["entry", { entry: undefined }],
    ["concurrency", { concurrency: 0 }],
    ["killAfter", { killAfter: "soon" }],
    ["startTimeout", { startTimeout: -1 }],
    ["recycle.afterJobs", { recycle: { afterJobs: 0 } }],
    ["recycle.after", { recycle: { after: 5 } }],
    ["resourceLimits.stackSizeMb", { resourceLimits: { stackSizeMb: "4" } }],
    ["env.PORT", { env: { PORT: 80 } }],
    ["execArgv", { execArgv: "--expose-gc" }]
  ])("a bad %s is an InvalidOption", ([option, options]) =>
    Effect.gen(function* () {
      const defect = yield* problemOf(faultyPool(backend, options))
      expect(defect).toBeInstanceOf(InvalidOption)
      expect(defect.option).toBe(option)
    })
  )

  it.live("a slow reader holds an endless stream back, and leaving it interrupts the handler", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1 })
      const leads = yield* pool.runStream(Count, undefined).pipe(
        Stream.mapEffect((n) =>
          Effect.delay(
            Effect.sync(() => journal.labels("made").length - 1 - n),
            10
          )
        ),
        Stream.take(20),
        Stream.runCollect
      )
      expect(Math.max(...leads)).toBeLessThanOrEqual(2)
      expect(journal.workers("stopped")).toEqual(journal.workers("built"))
      expect(yield* pool.stats).toMatchObject({ running: 0, cancelled: 1 })
    })
  )
})

it.live("a worker whose finalizer hangs is killed with a warning, so close returns", () =>
  Effect.forEach(
    supervisedBackends,
    Effect.fnUntraced(function* (backend) {
      const { logs, pool } = yield* faultyPool(backend, { size: 1, onRelease: "wait" })
      yield* pool.close()
      expect(logs).toMatchObject([{ level: "Warn", text: "Worker 0 did not shut down in time, and was killed." }])
    }),
    { concurrency: "unbounded" }
  )
)
