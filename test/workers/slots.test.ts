import { expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { threads } from "../support/backends.ts"
import { eventually, live, start } from "../support/rig.ts"
import { payloadPool } from "./payloadPool.ts"
import { request, RoundTrip } from "./fixtures/payloads.js"
import { pollUntil } from "./support.ts"

live("a thread that was sent a job by message takes the next one in its free slot", function* () {
  const { ids, submit } = yield* payloadPool(threads, { size: 1, concurrency: 2 })
  // Each sleep is time for the pool and the worker to stop looking at their shared memory.
  yield* Effect.sleep(50)
  yield* submit(1, { action: "wait" })
  yield* Effect.sleep(50)
  yield* submit(2)
  yield* Effect.timeoutOption(
    pollUntil(() => ids("started").length === 2),
    "3 seconds"
  )
  expect(ids("started")).toEqual([1, 2])
})

live("a thread whose job fails while another is on its way claims no more than its slots", function* () {
  const { end, ids, pool, submit } = yield* payloadPool(threads, { size: 1, concurrency: 3 })
  // One batch with more jobs than slots, so that the first is claimed and not sent.
  const batch = yield* start(
    pool.settle(RoundTrip, [request(1, "block"), ...[2, 3, 4].map((id) => request(id, "wait"))])
  )
  yield* eventually(() => expect(ids("started")).toEqual([1]))
  const interrupted = yield* start(Fiber.interrupt(batch))
  yield* eventually(() => expect(Effect.runSync(pool.stats)).toMatchObject({ running: 1, queued: 0 }))
  for (const id of [5, 6]) yield* submit(id, { action: "wait" })
  for (const id of [7, 8, 9]) yield* submit(id, { action: "wait" })
  end(1, "fail")
  yield* Fiber.join(interrupted)
  yield* eventually(() => expect(ids("idle")).toContain(1))
  yield* eventually(() => expect(ids("started")).toEqual([1, 5, 6, 7]))
})
