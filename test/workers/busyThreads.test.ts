import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs"
import { tmpdir } from "node:os"
import { join } from "node:path"
import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Block, Blocking, blockUntil, now } from "../fixtures/blocking.js"
import { supervisedBackends } from "../support/backends.ts"
import { eventually, live, processes, rig, threads } from "../support/rig.ts"

const tasks = { group: Blocking, entry: new URL("../fixtures/blockingWorker.js", import.meta.url) }

const makeGate = Effect.map(
  Effect.acquireRelease(
    Effect.sync(() => mkdtempSync(join(tmpdir(), "gate-"))),
    (folder) => Effect.sync(() => rmSync(folder, { recursive: true }))
  ),
  (folder) => {
    const gate = join(folder, "open")
    return { gate, hasBegun: () => existsSync(`${gate}.began`), open: () => writeFileSync(gate, "") }
  }
)

/** Blocks this thread where its timers come before its I/O. */
const blocked = (meanwhile) => Effect.callback((resume) => void setImmediate(() => resume(Effect.succeed(meanwhile()))))

describe.each(supervisedBackends)("on $name", (backend) => {
  for (const [limit, fails] of [
    ["timeout", false],
    ["deadline", true]
  ]) {
    live(
      `a job that ${fails ? "fails" : "succeeds"} within its ${limit} is not timed out by a blocked parent`,
      function* () {
        const { gate, hasBegun, open } = yield* makeGate
        const pool = yield* backend.make({ size: 1 }, tasks)
        const due = now() + 1500
        const job = yield* pool.submit(Block, { gate, fails }, { [limit]: 1500 })
        yield* eventually(() => expect(hasBegun()).toBe(true))
        yield* blocked(() => {
          open()
          blockUntil(() => now() > due + 300)
        })
        expect(yield* Effect.catch(job.join, Effect.succeed)).toEqual(fails ? "failed" : expect.any(Number))
      }
    )
  }

  live("jobs that wait for a blocked worker do not all begin at once under a rate limit", function* () {
    const per = 100
    const { gate, hasBegun, open } = yield* makeGate
    const pool = yield* backend.make({ size: 1, concurrency: 8, rateLimit: { limit: 1, per } }, tasks)
    const jobs = yield* Effect.forEach([{ gate }, {}, {}, {}], (payload) => pool.submit(Block, payload))
    yield* eventually(() => expect(hasBegun()).toBe(true))
    yield* Effect.sleep(5 * per)
    const opened = now()
    open()
    const began = yield* Effect.forEach(jobs, (job) => job.join)
    expect(began[2] - opened).toBeGreaterThan(per - 1)
    expect(began[3] - opened).toBeGreaterThan(2 * per - 1)
  })
})

describe.each([threads, processes])("with concurrency, on $name", (backend) => {
  live("a job goes to a new worker before it shares one", function* () {
    const { finish, controller, submitAll } = yield* rig(backend, { size: 2, concurrency: 4 })
    const labels = ["a", "b", "c", "d"]
    yield* submitAll(labels)
    const started = yield* Effect.forEach(labels, (label) => controller.started(label))
    expect(started.map(({ workerId }) => workerId)).toEqual([0, 1, 0, 1])
    yield* finish(labels)
  })
})
