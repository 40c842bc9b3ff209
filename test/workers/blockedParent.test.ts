import { existsSync } from "node:fs"
import { join } from "node:path"
import { describe, expect, it } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { blockUntil, now } from "../fixtures/blocking.js"
import { processes, supervisedBackends } from "../support/backends.ts"
import { Call, call } from "./fixtures/hosted.js"
import { hostedPool } from "./hosted.ts"
import { faultyPool, job } from "./journal.ts"
import { Do } from "./fixtures/faults.js"
import { temporaryFolder } from "./support.ts"

/** Blocks this thread where its timers come before its I/O: for that long, and until `isDone`. */
const block = (millis, isDone = () => true) =>
  Effect.callback((resume) => {
    setImmediate(() => {
      const end = now() + millis
      blockUntil(() => now() > end && isDone())
      resume(Effect.void)
    })
  })

describe.each(supervisedBackends)("a blocked parent, on $name,", (backend) => {
  it.live("fails no start", () =>
    Effect.gen(function* () {
      const file = join(yield* temporaryFolder(), "imported")
      const env = { AT_TOP: `() => load("node:fs").writeFileSync(${JSON.stringify(file)}, "")` }
      const making = hostedPool(backend, { env, startTimeout: 1500 })
      const starting = yield* Effect.forkChild(making, { startImmediately: true })
      yield* block(1600, () => existsSync(file))
      expect(yield* call((yield* Fiber.join(starting)).pool, () => "ran")).toBe("ran")
    })
  )

  it.live("kills no worker whose job has stopped", () =>
    Effect.gen(function* () {
      const { journal, pool } = yield* faultyPool(backend, { size: 1, killAfter: 500 })
      const waiting = yield* pool.submit(Do, job("waits", "wait"))
      yield* journal.started("waits")
      const cancelling = yield* Effect.forkChild(waiting.cancel, { startImmediately: true })
      yield* block(700)
      yield* Fiber.join(cancelling)
      yield* pool.run(Do, job("next"))
      expect(journal.workers("built")).toHaveLength(1)
    })
  )
})

it.live("a blocked parent kills no worker that has closed", () =>
  Effect.gen(function* () {
    const pools = yield* Effect.forEach(supervisedBackends, (backend) => faultyPool(backend, { size: 1 }))
    const closing = yield* Effect.forEach(pools, ({ pool }) =>
      Effect.forkChild(pool.close(), { startImmediately: true })
    )
    yield* block(5100, () => pools.every(({ journal }) => journal.workers("released").length === 1))
    yield* Fiber.joinAll(closing)
    expect(pools.flatMap(({ logs }) => logs)).toEqual([])
  })
)

it.live("a job does not time out while its process waits to tell a blocked parent that it starts", () =>
  Effect.gen(function* () {
    const { pool } = yield* hostedPool(processes, { timeout: 1000 })
    // Each result is as large as a report carries, so that a dozen fill the socket. Only the timer makes a job wait.
    const report = String((waits) =>
      (waits ? new Promise((resolve) => setTimeout(resolve, 10)) : Promise.resolve()).then(() => "x".repeat(15_000))
    )
    const jobs = (length, waits) => Array.from({ length }, () => [report, waits])
    yield* pool.map(Call, jobs(300, false))
    yield* pool.pause
    const submitted = yield* Effect.forEach(jobs(30, true), (payload) => pool.submit(Call, payload))
    yield* pool.resume
    yield* block(1500)
    const outcomes = yield* Effect.forEach(submitted, (each) => each.await)
    expect(outcomes.filter(({ exit }) => exit._tag === "Failure")).toEqual([])
  })
)
