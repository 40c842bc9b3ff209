import { getEventListeners } from "node:events"
import { expect } from "@effect/vitest"
import { Effect, Option } from "effect"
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
