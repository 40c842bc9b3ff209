import { afterEach, describe, expect, vi } from "@effect/vitest"
import { Effect } from "effect"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { effects, endOf, live, processes, range, threads } from "../support/rig.ts"

afterEach(() => void vi.useRealTimers())

describe("fake timers", () => {
  for (const backend of [threads, processes]) {
    live(`do not stop ${backend.name} from starting, running jobs or closing`, function* () {
      vi.useFakeTimers()
      const making = Effect.runFork(
        Effect.scoped(
          Effect.gen(function* () {
            const pool = yield* backend.make({ size: 1, deadline: "1 minute", rateLimit: { limit: 4, per: 5 } })
            return yield* pool.map(Double, range(12))
          })
        )
      )
      // It would end any start that was timed by them.
      vi.advanceTimersByTime(3_600_000)
      expect(yield* Effect.callback((resume) => void making.addObserver(resume))).toEqual(range(12).map((n) => 2 * n))
    })
  }

  live("time out a job on a fiber when they are advanced", function* () {
    vi.useFakeTimers()
    const pool = yield* Pool.make(1)
    const job = yield* pool.submit(Effect.never, { timeout: "1 hour" })
    vi.advanceTimersByTime(3_600_000)
    expect(endOf(yield* job.await)).toBe("JobTimeout")
  })

  live("leave a pool of fibers working once they are dropped", function* () {
    const pool = yield* effects.make({ size: 2, rateLimit: { limit: 5000, per: 20 } })
    yield* pool.run(Double, 1)
    vi.useFakeTimers()
    const jobs = yield* Effect.forEach(range(100), (n) => pool.submit(Double, n))
    const stuck = yield* Effect.flatMap(Pool.make(1), (other) => other.submit(Effect.never, { timeout: 10 }))
    vi.useRealTimers()
    expect(yield* jobs[99].join).toBe(198)
    expect(yield* pool.map(Double, range(6000))).toHaveLength(6000)
    expect(endOf(yield* stuck.await)).toBe("JobTimeout")
  })
})

describe("what is submitted through runSync lets timers in", () => {
  const untilTimer = Effect.suspend(() => {
    let fired = false
    let yields = 0
    setTimeout(() => (fired = true))
    return Effect.map(
      Effect.whileLoop({ while: () => !fired && yields++ < 1e6, body: () => Effect.yieldNow, step() {} }),
      () => fired
    )
  })

  live("in the job, its retry policy and its hook", function* () {
    const pool = yield* Pool.make(1)
    const seen = []
    const see = Effect.map(untilTimer, (fired) => seen.push(fired) < 0)
    Effect.runSync(
      pool.submit(Effect.andThen(see, Effect.fail("no")), { retry: { while: () => see }, onError: () => see })
    )
    yield* pool.close()
    expect(seen).toEqual([true, true, true])
  })
})
