import { describe, expect } from "@effect/vitest"
import { Effect, Fiber, Latch, Stream } from "effect"
import { Pool } from "effect-workpool"
import { Double } from "../fixtures/controlled.js"
import { clocked, collect, effects, endOf, live, range, rig, warmThreads } from "../support/rig.ts"

describe.each([effects, warmThreads])("events, on $name", (backend) => {
  live("tell each job's life in order, and end when the pool closes", function* () {
    const { pool, controller, submit } = yield* rig(backend, { size: 1 })
    const events = yield* collect(pool.events)
    const job = yield* submit("retried", { key: "k", retry: { times: 1 } })
    const cancelled = yield* submit("cancelled")
    yield* cancelled.cancel
    yield* controller.finish("retried", "fail")
    yield* controller.finish("retried", "succeed", 2)
    yield* pool.close()

    const all = yield* Fiber.join(events)
    const labels = { id: job.id, name: "retried", key: "k" }
    expect(all.filter(({ id }) => id === job.id)).toMatchObject([
      { _tag: "Queued", ...labels },
      { _tag: "Started", ...labels, attempt: 1, workerId: 0 },
      { _tag: "Retrying", ...labels, attempt: 1, exit: { _tag: "Failure" } },
      { _tag: "Started", ...labels, attempt: 2 },
      { _tag: "Settled", ...labels, attempts: 2, exit: { value: "retried" } }
    ])
    expect(all.filter(({ id }) => id === cancelled.id).map(({ _tag }) => _tag)).toEqual(["Queued", "Settled"])
  })

  live("tell of a job that joins the queue of a full pool, though nothing else happens", function* () {
    const { pool, submit } = yield* rig(backend, { size: 1 })
    yield* submit("running")
    const heard = yield* collect(
      pool.events.pipe(
        Stream.filter(({ name }) => name === "waiting"),
        Stream.take(1)
      )
    )
    yield* submit("waiting")
    expect(yield* Fiber.join(heard)).toMatchObject([{ _tag: "Queued" }])
  })

  live("miss no step of tiny jobs, and never show two on one worker", function* () {
    const { pool } = yield* rig(backend, { size: 2 })
    const events = yield* collect(pool.events)
    yield* pool.map(Double, range(2000))
    yield* pool.close()
    const all = yield* Fiber.join(events)
    const lives = new Map()
    for (const { _tag, id } of all) lives.set(id, `${lives.get(id) ?? ""}${_tag} `)
    expect([...lives.values()]).toEqual(Array(2000).fill("Queued Started Settled "))
    for (const worker of [0, 1]) {
      const tags = all.filter(({ workerId }) => workerId === worker).map(({ _tag }) => _tag)
      expect(tags).toEqual(tags.map((_, at) => (at % 2 === 0 ? "Started" : "Settled")))
    }
  })
})

describe("outcomes", () => {
  const values = (outcomes) => outcomes.map(({ exit }) => exit.value)

  clocked("reach every subscriber, from the moment that it subscribes", function* () {
    const pool = yield* Pool.make(1)
    yield* pool.run(Effect.succeed(1))
    const early = yield* collect(pool.outcomes)
    const brief = yield* collect(Stream.take(pool.outcomes, 1))
    yield* pool.run(Effect.succeed(2))
    const late = yield* collect(pool.outcomes)
    yield* pool.run(Effect.succeed(3))
    yield* pool.close()
    expect((yield* Fiber.joinAll([early, brief, late])).map(values)).toEqual([[2, 3], [2], [3]])
  })

  clocked("include the jobs that close ends, and are empty on a closed pool", function* () {
    const pool = yield* Pool.make(1)
    const outcomes = yield* collect(pool.outcomes)
    yield* Effect.forEach([Effect.never, Effect.never], pool.submit)
    yield* pool.close("interrupt")
    expect((yield* Fiber.join(outcomes)).map(endOf)).toEqual(["PoolClosed", "PoolClosed"])
    expect([yield* Stream.runCollect(pool.outcomes), yield* Stream.runCollect(pool.events)]).toEqual([[], []])
  })

  clocked("wait for a stuck subscriber, which holds up neither jobs nor close, and is logged once", function* (logs) {
    const pool = yield* Pool.make(8)
    const go = yield* Latch.make()
    const stuck = yield* collect(Stream.tap(pool.outcomes, () => go.await))
    yield* pool.map(range(30_000), Effect.succeed)
    yield* pool.close()
    yield* go.open
    expect(yield* Fiber.join(stuck)).toHaveLength(30_000)
    expect(logs.map(({ level }) => level)).toEqual(["Warn"])
  })

  clocked("may be answered with more jobs, or with close", function* () {
    const pool = yield* Pool.make(1)
    const next = ({ exit }) => (exit.value < 3 ? pool.submit(Effect.succeed(exit.value + 1)) : pool.close())
    const chain = yield* collect(Stream.tap(pool.outcomes, next))
    yield* pool.submit(Effect.succeed(0))
    expect(values(yield* Fiber.join(chain))).toEqual([0, 1, 2, 3])
  })
})
