import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect, Stream } from "effect"
import { TestTasks } from "../fixtures/controlled.js"
import { fibers, localBackends, supervisedBackends } from "../support/backends.ts"
import { endOf, live, range, start } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { Abandon, Numbers, Reporting, ReportingLive, Texts } from "./fixtures/reporting.js"
import { fixture, temporaryFolder } from "./support.ts"

const tasks = { group: Reporting, handlers: ReportingLive, entry: fixture("reportingWorker.js") }

const open = Effect.fnUntraced(function* (backend, options) {
  const until = join(yield* temporaryFolder(), "go")
  const used = yield* fibers.make({ size: 2 })
  const pool = yield* Effect.provideService(backend.make({ size: 1, ...options }, tasks), TestTasks.Pool, used)
  const seen = []
  return {
    pool,
    until,
    seen,
    go: () => writeFileSync(until, ""),
    onProgress: (value) => Effect.sync(() => seen.push(value))
  }
})

describe.each(localBackends)("progress, on $name", (backend) => {
  live("the last of a burst arrives while the handler is still in its loop", function* () {
    const { go, pool, until } = yield* open(backend)
    for (const count of [1, 20_000]) {
      const file = `${until}${count}`
      const onProgress = ({ n }) => Effect.sync(() => n === count && writeFileSync(file, ""))
      expect(endOf(yield* Effect.exit(pool.run(Numbers, { count, until: file }, { onProgress })))).toBe("Success")
    }
    yield* pool.pause
    const job = yield* pool.submit(Numbers, { count: 5, until })
    yield* start(Stream.runForEach(job.progress, ({ n }) => Effect.sync(() => n === 5 && go())))
    yield* Effect.andThen(pool.resume, job.join)
  })

  live("a reader that keeps up sees each of a hundred reports, as it was when it was made", function* () {
    const { onProgress, pool, seen } = yield* open(backend)
    yield* pool.run(Numbers, { count: 100 }, { onProgress })
    expect(seen).toEqual(range(100).map((n) => ({ n: n + 1 })))
    yield* pool.run(Numbers, { count: 5000 }, { onProgress })
    expect(seen.at(-1)).toEqual({ n: 5000 })
  })

  live("the last of many large reports arrives", function* () {
    const { onProgress, pool, seen } = yield* open(backend)
    yield* pool.run(Texts, 300, { onProgress })
    expect(seen.at(-1).trim()).toBe("300")
  })
})

describe.each(supervisedBackends)("on $name", (backend) => {
  live("the last report of a worker that crashes arrives", function* () {
    const { go, pool, until } = yield* open(backend)
    const job = yield* pool.submit(
      Numbers,
      { count: 20_000, until, crash: true },
      { onProgress: () => Effect.sync(go) }
    )
    expect(endOf(yield* job.await)).toBe("WorkerCrashed")
    expect(yield* Stream.runCollect(job.progress)).toEqual([{ n: 20_000 }])
  })

  live("a crash cancels a job's calls, and so does a cancel that the worker cannot hear", function* () {
    const controller = yield* makeJobController
    const { go, pool, until } = yield* open(backend, { killAfter: "1 minute" })
    const deaf = yield* pool.submit(Abandon, { controlled: controller.job("deaf"), crash: false, until })
    yield* Effect.all([controller.started("deaf"), start(deaf.cancel), controller.interrupted("deaf")])
    go()
    expect(endOf(yield* deaf.await)).toBe("JobCancelled")

    const crashing = yield* pool.submit(Abandon, {
      controlled: controller.job("crash"),
      crash: true,
      until: `${until}2`
    })
    yield* controller.started("crash")
    writeFileSync(`${until}2`, "")
    yield* controller.interrupted("crash")
    expect(endOf(yield* crashing.await)).toBe("WorkerCrashed")
  })
})
