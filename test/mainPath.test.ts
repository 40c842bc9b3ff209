import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Act, Boom, Double } from "./fixtures/staged.js"
import { localBackends } from "./support/backends.ts"
import { makeStage } from "./support/stage.ts"

describe.each(localBackends)("one job, on $name", (backend) => {
  it.live("gives its result, its typed error, or stops when it is cancelled", () =>
    Effect.gen(function* () {
      const stage = yield* makeStage
      const pool = yield* backend.make({ size: 2 })
      expect(yield* pool.map(Double, [1, 2, 3])).toEqual([2, 4, 6])

      const failing = yield* pool.submit(Act, stage.job("a"))
      yield* stage.cue("a", "fail")
      expect(yield* Effect.flip(failing.join)).toBeInstanceOf(Boom)

      const cancelled = yield* pool.submit(Act, stage.job("b"))
      yield* stage.started("b")
      yield* cancelled.cancel
      yield* stage.interrupted("b")
      expect(yield* pool.stats).toMatchObject({ submitted: 5, succeeded: 3, failed: 1, cancelled: 1 })
    })
  )
})
