import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { Boom, Controlled, Double } from "./fixtures/controlled.js"
import { localBackends } from "./support/backends.ts"
import { makeJobController } from "./support/jobController.ts"

describe.each(localBackends)("one job, on $name", (backend) => {
  it.live("gives its result, its typed error, or stops when it is cancelled", () =>
    Effect.gen(function* () {
      const controller = yield* makeJobController
      const pool = yield* backend.make({ size: 2 })
      expect(yield* pool.map(Double, [1, 2, 3])).toEqual([2, 4, 6])

      const failing = yield* pool.submit(Controlled, controller.job("a"))
      yield* controller.finish("a", "fail")
      expect(yield* Effect.flip(failing.join)).toBeInstanceOf(Boom)

      const cancelled = yield* pool.submit(Controlled, controller.job("b"))
      yield* controller.started("b")
      yield* cancelled.cancel
      yield* controller.interrupted("b")
      expect(yield* pool.stats).toMatchObject({ submitted: 5, succeeded: 3, failed: 1, cancelled: 1 })
    })
  )
})
