import { expect, it } from "@effect/vitest"
import { Effect, Layer } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"

it.effect("no worker is started for a job that the rate limit holds back", () =>
  Effect.gen(function* () {
    let built = 0
    const perWorker = Layer.effectDiscard(Effect.sync(() => built++))
    const pool = yield* Pool.make(4, { perWorker, rateLimit: { limit: 1, per: "1 second" } })
    for (let job = 0; job < 3; job++) yield* pool.submit(Effect.never)
    expect(built).toBe(1)
    yield* TestClock.adjust("1 second")
    expect([built, (yield* pool.stats).running]).toEqual([2, 2])
  })
)
