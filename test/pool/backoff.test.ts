import { expect } from "@effect/vitest"
import { Clock, Effect, Fiber, Random, Schedule, Schema } from "effect"
import { TestClock } from "effect/testing"
import { Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { clocked, defectOf, start } from "../support/rig.ts"

/** The waits between the attempts that `run` makes. It is given what notes an attempt. */
const waitsOf = (run) =>
  Effect.gen(function* () {
    const times = []
    const running = yield* start(Effect.exit(run(Effect.map(Clock.currentTimeMillis, (time) => times.push(time)))))
    yield* TestClock.adjust("1 hour")
    yield* Fiber.join(running)
    return times.slice(1).map((time, at) => time - times[at])
  })

clocked("jitter shortens each wait by a random share, after max has bounded it", function* () {
  const pool = yield* Pool.make(1)
  const retry = { times: 40, backoff: { initial: 500, max: 1000, jitter: 0.25 } }
  const jittered = Random.withSeed(
    waitsOf((note) => pool.run(Effect.flip(note), { retry })),
    1
  )
  const [first, ...others] = yield* jittered
  expect(first >= 375 && first <= 500).toBe(true)
  expect([Math.min(...others) / 50, Math.max(...others) / 50].map(Math.floor)).toEqual([15, 19])
  for (const jitter of [-0.1, 1.1, Number.NaN, "1"]) {
    const refused = pool.run(Effect.void, { retry: { times: 1, backoff: { initial: 1, jitter } } })
    expect(yield* defectOf(refused)).toMatchObject({ option: "retry.backoff.jitter" })
  }
})

clocked("retryAfter replaces one wait of any policy, and is not asked of a timeout", function* () {
  const asked = []
  const retryAfter = (wait) => (asked.push(wait), wait === 0 ? undefined : wait)
  const Call = Task.make("Call", { error: Schema.Number, retryAfter })
  const Calls = TaskGroup.make("Calls", [Call])
  const attempts = [Effect.fail(0), Effect.fail(7), Effect.never, Effect.fail(0), Effect.void]
  const waits = yield* waitsOf((note) => {
    const handlers = Calls.toLayer({ Call: () => Effect.andThen(note, attempts.shift()) })
    const options = { handlers, timeout: 1, retry: Schedule.exponential(100) }
    return Effect.flatMap(TaskPool.make(Calls, options), (pool) => pool.run(Call, undefined))
  })
  expect([waits, asked]).toEqual([
    [100, 7, 401, 800],
    [0, 7, 0]
  ])
})
