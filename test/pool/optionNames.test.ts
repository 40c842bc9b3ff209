import { expect, it } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { Pool, Task } from "effect-workpool"
import { defectOf, fibers, threads } from "../support/rig.ts"

const ofPool = (options) => Pool.make(1, options)
const ofJob = (options) => Effect.flatMap(Pool.make(1), (pool) => pool.map([1], Effect.succeed, options))
const ofTask = (options) => Effect.sync(() => Task.make("A", options))

it.live.each([
  [{ maxQueue: 5 }, "use queue.capacity", threads.make],
  [{ maxThreads: 5 }, "use size", threads.make],
  [{ minWorkers: 5 }, "use minSize", threads.make],
  [{ concurrentTasksPerWorker: 5 }, "use concurrency", threads.make],
  [{ filename: "a.js" }, "use entry", threads.make],
  [{ maxMemoryLimitBeforeRecycle: 5 }, "use recycle.afterHeapBytes", threads.make],
  [{ workerChoiceStrategy: "ROUND_ROBIN" }, "use routing", threads.make],
  [{ concurrency: 5 }, "use size", fibers.make],
  [{ concurrency: 5 }, "as the first argument", ofPool],
  [{ size: 5 }, "as the first argument", ofPool],
  [{ intervalCap: 5 }, "use rateLimit: { limit, per }", ofPool],
  [{ highWater: 5 }, "use queue.capacity", ofPool],
  [{ rateLimit: { max: 5 } }, "use limit", ofPool],
  [{ queue: { size: 5 } }, "use capacity", ofPool],
  [{ attempts: 5 }, "use retry.times", ofJob],
  [{ jobId: "a" }, "use name", ofJob],
  [{ concurrency: 5 }, "pool.group(size)", ofJob],
  [{ signal: AbortSignal.abort() }, "interrupt the caller", ofJob],
  [{ timeOut: 5 }, "did you mean timeout?", ofPool],
  [{ timeout_ms: 5 }, "did you mean timeout?", ofPool],
  [{ ratelimits: 5 }, "did you mean rateLimit?", ofPool],
  [{ prioirty: 5 }, "did you mean priority?", ofJob],
  [{ retry: { time: 5 } }, "did you mean times?", ofJob],
  [{ paylaod: Schema.String }, "did you mean payload?", ofTask]
])("an unknown option in %j says: %s", ([options, advice, make]) =>
  Effect.gen(function* () {
    const { message } = yield* defectOf(make(options))
    expect(message).toContain(advice)
    expect(message).not.toContain("there are")
  })
)

it.live("advises no option that the call lacks, and lists those that it has", () =>
  Effect.gen(function* () {
    const { expected } = yield* defectOf(ofPool({ filename: "a.js" }))
    expect(expected).toMatch(/there are: .*timeout/)
    expect(expected).not.toContain("entry")
  })
)

it.live("does not show what is in a misspelt env", () =>
  Effect.gen(function* () {
    const { message } = yield* defectOf(threads.make({ evn: { TOKEN: "s3cret" } }))
    expect(message).toContain("did you mean env?")
    expect(message).not.toContain("s3cret")
  })
)
