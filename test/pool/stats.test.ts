import { describe, expect } from "@effect/vitest"
import { Effect } from "effect"
import { Controlled, Double } from "../fixtures/controlled.js"
import { Stamp } from "../fixtures/stamped.js"
import { effects, flushFibers, live, poolAndThreads, range, rig, start, warmThreads } from "../support/rig.ts"

describe.each(poolAndThreads)("stats, on $name", (backend) => {
  live("count each job once, by its state and by its worker", function* () {
    const options = { size: 1, minSize: 1, queue: { capacity: 1, whenFull: "reject" } }
    const { occupy, pool, reaches, controller, submit } = yield* rig(backend, options)
    const before = yield* pool.stats
    yield* pool.map(Double, [1, 2, 3])
    yield* pool.settle(Stamp, [-1, -2])
    yield* submit("backs off", { retry: { times: 1, backoff: "1 hour" } })
    yield* controller.finish("backs off", "fail")
    const { id } = yield* occupy("running", { key: "k" })
    yield* (yield* submit("cancelled")).cancel
    yield* submit("queued")
    yield* Effect.flip(submit("rejected"))
    yield* reaches({ running: 1 })

    expect(yield* pool.stats).toEqual({
      state: "running",
      size: 1,
      submitted: 9,
      queued: 1,
      running: 1,
      retrying: 1,
      succeeded: 3,
      failed: 2,
      cancelled: 1,
      rejected: 1,
      workers: [
        { id: 0, job: { id, name: "running", key: "k", workerId: 0, attempt: 1 }, running: 1, succeeded: 3, failed: 3 }
      ]
    })
    expect(before).toMatchObject({ submitted: 0, workers: [{ id: 0, job: undefined, succeeded: 0 }] })
  })
})

describe.each([effects, warmThreads])("stats of a busy pool, on $name", (backend) => {
  live("add up and keep the bound whenever they are read", function* () {
    const { pool } = yield* rig(backend, { size: 2 })
    const inputs = range(2000).map((n) => (n % 50 === 1 ? -n : n))
    const settling = yield* start(pool.settle(Stamp, inputs, { retry: { times: 1 } }))
    do {
      const { cancelled, failed, queued, retrying, running, submitted, succeeded, workers } = yield* pool.stats
      expect(queued + running + retrying + succeeded + failed + cancelled).toBe(submitted)
      expect(workers.filter(({ job }) => job !== undefined)).toHaveLength(running)
      expect([running <= 2, queued >= 0]).toEqual([true, true])
      yield* flushFibers
    } while (settling.pollUnsafe() === undefined)
    expect(yield* pool.stats).toMatchObject({ submitted: 2000, succeeded: 1960, failed: 40 })
  })

  live("show a job as running as soon as it is", function* () {
    const { pool, controller } = yield* rig(backend, { size: 1 })
    for (const label of range(30).map(String)) {
      const job = yield* pool.submit(Controlled, controller.job(label))
      yield* controller.started(label)
      expect(yield* pool.stats).toMatchObject({ running: 1, queued: 0 })
      yield* controller.finish(label)
      yield* job.join
    }
  })
})
