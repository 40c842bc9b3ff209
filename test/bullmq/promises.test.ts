import { execFile } from "node:child_process"
import { getEventListeners } from "node:events"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Effect, Option } from "effect"
import { openSync } from "effect-workpool/promise"
import { Double, Plain, PlainLive, Refused, Throw } from "../promise/plain.js"
import { sources } from "../promise/sources.ts"
import { collect, errorOf, opened } from "../promise/support.ts"
import { describeWithRedis, sharedRedis, test } from "./cluster.ts"

describeWithRedis("a submitter that uses promises", () => {
  const newCluster = sharedRedis()

  test("gets results and typed errors, and finds a job by its id", function* () {
    const cluster = newCluster()
    yield* cluster.consumer({ group: Plain, handlers: PlainLive })
    yield* Effect.promise(async () => {
      const pool = await opened(cluster.submitter({}, Plain))
      expect(await pool.run(Double, 2, { id: "two" })).toBe(4)
      expect(await Option.getOrThrow(await pool.job(Double, "two")).join()).toBe(4)
      expect(await collect(pool.mapStream(Double, [1, 2]))).toEqual([2, 4])
      expect(await errorOf(pool.run(Throw, { typed: true, later: true }))).toBeInstanceOf(Refused)
      expect([pool.resize, pool.group, pool.runStream]).toEqual([undefined, undefined, undefined])
      await pool.close()
    })
  })

  test("reads and operates the queue, before the pool has opened too", function* () {
    const cluster = newCluster()
    yield* cluster.consumer({ group: Plain, handlers: PlainLive })
    yield* Effect.promise(async () => {
      const pool = openSync(cluster.submitter({}, Plain))
      expect(await Promise.all([collect(pool.list({ state: "failed" })), pool.counts()])).toMatchObject([
        [],
        { failed: 0 }
      ])
      expect(await pool.map(Double, [2], { id: String, tenant: "a", cost: 2 })).toEqual([4])
      const status = Option.getOrThrow(await pool.status(Double, "2"))
      expect(status).toMatchObject({ state: "succeeded", outcome: { status: "fulfilled", value: 4 } })
      await errorOf(pool.run(Throw, { typed: true, later: true }))
      const failed = await collect(pool.list({ state: "failed", task: Throw }))
      expect(failed).toMatchObject([{ task: "Throw", outcome: { status: "rejected", reason: expect.any(Refused) } }])

      await Promise.all([pool.pause(), pool.schedule("s", Double, 1, { cron: "@yearly" })])
      expect([await pool.retryFailed(), await pool.clear(), await pool.unschedule("s")]).toEqual([1, 1, true])
      expect(await errorOf(pool.schedule("s", Double, 1, { cron: "soon" }))).toMatchObject({ option: "cron" })
      await pool.close()
    })
  })

  test("lets its program end once it is idle, and not while it reads", function* () {
    const program = fileURLToPath(new URL("./idleSubmitter.js", import.meta.url))
    const args = [program, JSON.stringify(newCluster().queueOptions)]
    const { stdout } = yield* Effect.promise(() => promisify(execFile)(process.execPath, args))
    expect(stdout).toBe("0 0 None 0\n")
  })

  test("cancels jobs on an abort, even those that Redis is still storing", function* () {
    const cluster = newCluster()
    yield* Effect.promise(async () => {
      const pool = await opened(cluster.submitter({}, Plain))
      const controller = new AbortController()
      const { signal } = controller
      const submit = async () => (await pool.submit(Double, 1, { signal })).join()
      const stored = await pool.submit(Double, 1, { signal })
      const errors = [stored.join(), submit(), pool.run(Double, 1, { signal })].map(errorOf)
      controller.abort("gave up")
      expect(await Promise.all(errors)).toEqual(Array(3).fill("gave up"))
      await pool.awaitIdle()
      expect([(await pool.stats()).cancelled, getEventListeners(signal, "abort")]).toEqual([3, []])
    })
  })

  test("ends a batch whose input is quiet when it closes", function* () {
    const cluster = newCluster()
    yield* Effect.promise(async () => {
      const pool = await opened(cluster.submitter({}, Plain))
      const { isClosed, items } = sources["a Readable"]()
      const result = errorOf(pool.map(Double, items))
      await pool.close()
      expect([(await result)._tag, isClosed()]).toEqual(["PoolClosed", true])
    })
  })
})
