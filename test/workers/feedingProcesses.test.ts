import { readdirSync, readlinkSync } from "node:fs"
import { describe, expect } from "@effect/vitest"
import { Effect, Fiber } from "effect"
import { processes } from "../support/backends.ts"
import { endsOf, eventually, flushFibers, live, range } from "../support/rig.ts"
import { payloadPool } from "./payloadPool.ts"
import { Tick } from "./fixtures/payloads.js"

const open = (options) => Effect.tap(payloadPool(processes, options), ({ warmUp }) => warmUp)

const queueFiles = () =>
  readdirSync("/proc/self/fd").filter((fd) =>
    Effect.try(() => readlinkSync(`/proc/self/fd/${fd}`)).pipe(
      Effect.match({ onSuccess: (path) => path.includes("/dev/shm/effect-workpool-"), onFailure: () => false }),
      Effect.runSync
    )
  )

describe.runIf(process.platform === "linux")("feeding processes ahead", () => {
  live("lets a child go on to queued jobs while the parent is blocked", function* () {
    const { goOnAlone, hold, submit } = yield* open({ size: 1 })
    yield* hold(1)
    const jobs = yield* Effect.forEach([2, 3], (id) => submit(id))
    expect(goOnAlone(1)).toEqual([2, 3])
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
  })

  live("puts an urgent job first, and never runs a cancelled one", function* () {
    const { goOnAlone, hold, ids, pool, submit } = yield* open({ size: 1 })
    yield* hold(1)
    const [doomed] = yield* Effect.forEach([2, 3], (id) => submit(id))
    yield* doomed.cancel
    yield* submit(4, { priority: 1 })
    expect(goOnAlone(1)).toEqual([4, 3])
    yield* pool.awaitIdle
    expect(ids("started")).toEqual([1, 4, 3])
  })

  live("leaves nothing behind a child that is stuck, over more offers than the file keeps", function* () {
    const { hold, pool } = yield* open({ size: 2 })
    yield* hold(1)
    expect(yield* pool.map(Tick, range(70_000))).toHaveLength(70_000)
  })

  live("costs one job when a child crashes, and runs none twice", function* () {
    const { end, hold, ids, submit } = yield* open({ size: 1 })
    yield* hold(1)
    const jobs = yield* Effect.forEach([2, 3, 4], (id) => submit(id, { action: id === 3 ? "exit" : "nothing" }))
    end(1)
    expect(yield* endsOf(jobs)).toEqual(["Success", "WorkerCrashed", "Success"])
    expect(ids("started")).toEqual([1, 2, 3, 4])
  })

  live("runs a job whose child died between claiming it and telling the pool, as its first attempt", function* () {
    const { end, hold, ids, submit } = yield* open({ size: 1 })
    const held = yield* hold(1, { action: "dieAfterClaim" })
    const jobs = yield* Effect.forEach([2, 3], (id) => submit(id))
    yield* flushFibers
    end(1)
    // The result of job 1 would have gone in the same message as the claim.
    expect(yield* endsOf([held])).toEqual(["WorkerCrashed"])
    expect(ids("claimedAfter")).toEqual([1])
    yield* eventually(() => expect(ids("started")).toEqual([1, 2, 3]))
    expect(yield* endsOf(jobs)).toEqual(["Success", "Success"])
    expect((yield* jobs[0].await).attempts).toBe(1)
  })

  live("tells a dead child's claim from that of a live child which has yet to tell the pool", function* () {
    const { end, hold, ids, submit } = yield* open({ size: 2 })
    const stalling = yield* hold(1, { action: "stallAfterClaim" })
    const dying = yield* hold(2, { action: "dieAfterClaim" })
    const jobs = yield* Effect.forEach([3, 4], (id) => submit(id))
    yield* flushFibers
    end(1)
    yield* eventually(() => expect(ids("claimedAfter")).toEqual([1]))
    end(2)
    expect(yield* endsOf([dying])).toEqual(["WorkerCrashed"])
    expect(ids("claimedAfter")).toEqual([1, 2])
    end(1, "resume")
    yield* eventually(() => expect(ids("started").toSorted()).toEqual([1, 2, 3, 4]))
    expect(yield* endsOf([stalling, ...jobs])).toEqual(["Success", "Success", "Success"])
    expect(ids("started")).toHaveLength(4)
  })

  live("loses no job when children are killed in the middle of a batch", function* () {
    const { ids, pool } = yield* open({ size: 2, retry: { times: 9 } })
    for (let round = 0; round < 3; round++) {
      const batch = yield* Effect.forkChild(pool.map(Tick, range(3000)), { startImmediately: true })
      yield* Effect.sleep(5)
      process.kill(ids("built")[round], "SIGKILL")
      expect(yield* Fiber.join(batch)).toHaveLength(3000)
      yield* eventually(() => expect(ids("built")).toHaveLength(3 + round))
    }
  })

  live("closes its files with the pool", function* () {
    const before = queueFiles().length
    const { pool } = yield* open({ size: 1 })
    expect(queueFiles()).toHaveLength(before + 2)
    yield* pool.close()
    expect(queueFiles()).toHaveLength(before)
  })
})
