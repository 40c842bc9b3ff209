import { describe, expect, it } from "@effect/vitest"
import { Effect } from "effect"
import { TaskPool } from "effect-workpool"
import { Boom } from "../fixtures/controlled.js"
import { defectOf, range } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { Common, CommonLive, Misuse, Pages, PagesLive, Relay, Sum } from "./tasks.js"

const tasks = { group: Pages, handlers: PagesLive, entry: new URL("./pagesWorker.js", import.meta.url) }

export const calls = (backend) =>
  describe("calls from a worker", () => {
    const test = (name, body) => it.live(name, () => Effect.gen(body))
    const open = Effect.fnUntraced(function* (handlers = CommonLive) {
      const used = yield* TaskPool.make(Common, { handlers, size: 4 })
      return { used, pool: yield* Effect.provideService(backend.make({ size: 1 }, tasks), Common.Pool, used) }
    })

    test("go to the parent's pool, from a job or its Layer, and fail only with the task's error", function* () {
      const { pool, used } = yield* open()
      expect(
        yield* pool.run(
          Sum,
          range(50).map((n) => 2 * n)
        )
      ).toBe(100 + 49 * 50)
      expect((yield* used.stats).succeeded).toBe(51)
      expect(yield* Effect.flip(pool.run(Sum, [2, 3]))).toStrictEqual(new Boom({ label: "3" }))

      const defects = yield* Effect.forEach(["payload", "result", "defect", "group"], (how) =>
        defectOf(pool.run(Misuse, how))
      )
      expect(defects).toMatchObject([
        { _tag: "CodecError", part: "payload" },
        { _tag: "CodecError", part: "success" },
        { name: "RangeError", message: "thrown" },
        { message: expect.stringContaining("add Local to the `uses`") }
      ])

      yield* used.pause
      const cleared = yield* pool.submit(Sum, [2])
      while ((yield* used.clear) === 0) yield* Effect.sleep(1)
      expect(yield* defectOf(cleared.join)).toMatchObject({ _tag: "JobCancelled" })
      yield* used.close()
      expect(yield* defectOf(pool.run(Sum, [2]))).toMatchObject({ _tag: "PoolClosed" })
    })

    test("keep their worker, and are cancelled with their job", function* () {
      const controller = yield* makeJobController
      const { pool } = yield* open()
      const job = yield* pool.submit(Relay, controller.job("a"))
      const next = yield* pool.submit(Sum, [])
      yield* controller.started("a")
      expect(yield* pool.stats).toMatchObject({ running: 1, queued: 1 })
      yield* Effect.andThen(job.cancel, controller.interrupted("a"))
      expect(yield* next.join).toBe(100)
    })

    test("die if they wait for the pool that waits for them", function* () {
      const ways = [() => pool.run(Sum, []), () => Effect.flatMap(pool.submit(Sum, []), (job) => job.join)]
      const handlers = Object.fromEntries(Common.tasks.map(({ name }) => [name, Effect.succeed]))
      const { pool } = yield* open(Common.toLayer({ ...handlers, FailOdd: (way) => ways[way]() }))
      for (const way of ways.keys()) expect((yield* defectOf(pool.run(Sum, [way]))).message).toMatch(/^Deadlock/)
      yield* pool.awaitIdle
    })

    test("need the other pool from the start", function* () {
      const refused = yield* defectOf(backend.make({ size: 1 }, tasks))
      expect(refused).toMatchObject({ option: "uses", message: expect.stringContaining("Common.Pool") })
    })
  })
