import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { threads } from "../support/backends.ts"
import { eventually as until, live, start } from "../support/rig.ts"
import { cargoPool } from "./cargoPool.ts"
import { Carry, order } from "./fixtures/cargo.js"
import { eventually } from "./support.ts"

live("a thread that was sent a job by message takes the next one in its free slot", function* () {
  const { ids, submit } = yield* cargoPool(threads, { size: 1, concurrency: 2 })
  // Each sleep is time for the pool and the worker to stop looking at their shared memory.
  yield* Effect.sleep(50)
  yield* submit(1, { deed: "wait" })
  yield* Effect.sleep(50)
  yield* submit(2)
  yield* Effect.timeoutOption(
    eventually(() => ids("started").length === 2),
    "3 seconds"
  )
  expect(ids("started")).toEqual([1, 2])
})

live("a thread whose job fails while another is on its way claims no more than its slots", function* () {
  const { end, ids, pool, submit } = yield* cargoPool(threads, { size: 1, concurrency: 3 })
  // One batch with more jobs than slots, so that the first is claimed and not sent.
  const batch = yield* start(pool.settle(Carry, [order(1, "block"), ...[2, 3, 4].map((id) => order(id, "wait"))]))
  yield* until(() => expect(ids("started")).toEqual([1]))
  const interrupted = yield* start(Fiber.interrupt(batch))
  yield* until(() => expect(Effect.runSync(pool.stats)).toMatchObject({ running: 1, queued: 0 }))
  for (const id of [5, 6]) yield* submit(id, { deed: "wait" })
  for (const id of [7, 8, 9]) yield* submit(id, { deed: "wait" })
  end(1, "fail")
  yield* Fiber.join(interrupted)
  yield* until(() => expect(ids("rested")).toContain(1))
  yield* until(() => expect(ids("started")).toEqual([1, 5, 6, 7]))
})
