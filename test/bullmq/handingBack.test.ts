import { expect } from "@effect/vitest"
import { Duration, Effect } from "effect"
import { TaskPool } from "effect-workpool"
import { Common, CommonLive, FailOdd, Whoami } from "../conformance/tasks.js"
import { Controlled, Double } from "../fixtures/controlled.js"
import { fibers, threads } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { endOf, range } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"
import { describeWithRedis, pollUntil, sharedRedis, test } from "./cluster.ts"

const tasks = {
  group: Common,
  handlers: Common.toLayer(Effect.fail("no database")),
  entry: new URL("../workers/fixtures/brokenWorker.js", import.meta.url)
}
const onFibers = (options) => TaskPool.make(Common, { handlers: CommonLive, size: 1, ...options })

const broken = {
  "its Layer fails": fibers.make({ size: 2, minSize: 0 }, tasks),
  "its entry file throws": threads.make({ size: 2, minSize: 0, env: { FAULT: "throws" } }, tasks),
  "whenReady fails": onFibers({ whenReady: Effect.fail("no database") })
}

describeWithRedis("a consumer whose workers cannot start", () => {
  const newCluster = sharedRedis()

  for (const [how, local] of Object.entries(broken)) {
    test(`as ${how}, says so and leaves the jobs to others`, function* () {
      const logs = captureLogs()
      const cluster = newCluster()
      const pool = yield* cluster.submitter()
      const jobs = yield* Effect.forEach(range(20), () => pool.submit(Whoami, undefined))
      const { pool: failing } = yield* Effect.provide(cluster.consumer({ local }), logs.layer)
      yield* pollUntil(failing.stats, ({ failed }) => failed > 0)
      yield* cluster.consumer()
      const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
      expect(outcomes).toMatchObject(jobs.map(() => ({ attempts: 1, exit: { value: { attempt: 1 } } })))
      expect(logs.lines).toContainEqual(
        expect.objectContaining({ level: "Warn", text: expect.stringContaining("A worker failed to start") })
      )
    })
  }

  test("takes jobs again once they can, and keeps the order of a key", function* () {
    let failures = 1
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    const order = []
    const onSuccess = ({ exit }) => Effect.sync(() => order.push(exit.value))
    for (const n of [1, 2, 3]) yield* pool.submit(Double, n, { key: "k", onSuccess })
    const whenReady = Effect.suspend(() => (failures-- > 0 ? Effect.fail("not yet") : Effect.void))
    yield* Effect.provide(cluster.consumer({ local: onFibers({ whenReady }) }), captureLogs().layer)
    yield* pool.close()
    expect(order).toEqual([2, 4, 6])
  })

  test("does not hand back a job that has run already, and whose retry finds no worker", function* () {
    let asked = 0
    const cluster = newCluster()
    const whenReady = Effect.suspend(() => (++asked % 2 === 0 ? Effect.fail("not now") : Effect.void))
    yield* Effect.provide(
      cluster.consumer({ local: onFibers({ whenReady, retry: { times: 1 } }) }),
      captureLogs().layer
    )
    const [outcome] = yield* (yield* cluster.submitter()).settle(FailOdd, [1])
    expect([endOf(outcome), outcome.attempts, asked]).toEqual(["WorkerStartFailed", 2, 2])
  })

  test("leaves a job that never starts with the whole of its wait as queuedFor", function* () {
    const cluster = newCluster()
    yield* Effect.provide(cluster.consumer({ local: broken["whenReady fails"] }), captureLogs().layer)
    const [outcome] = yield* (yield* cluster.submitter()).settle(Double, [1], { deadline: 700 })
    expect([endOf(outcome), outcome.attempts]).toEqual(["JobTimeout", 0])
    expect(Duration.toMillis(outcome.queuedFor)).toBeGreaterThan(350)
  })
})

describeWithRedis("a job that a consumer hands back unstarted", () => {
  const newCluster = sharedRedis()

  /** The options of a local pool that is busy, and how its consumer comes to hand a job back. */
  const ways = {
    "its pool has no room": {
      options: { queue: { capacity: 0, whenFull: "reject" } },
      handBack: ({ leave, pool }) =>
        Effect.andThen(
          pollUntil(pool.stats, ({ rejected }) => rejected > 1),
          leave
        )
    },
    "its pool closes": {
      handBack: ({ pool }) => Effect.andThen(untilQueued(pool), pool.close("interrupt"))
    },
    "it leaves": {
      handBack: ({ leave, pool }) => Effect.andThen(untilQueued(pool), leave)
    }
  }
  const untilQueued = (pool) => pollUntil(pool.stats, ({ queued }) => queued > 0)

  for (const [why, { handBack, options }] of Object.entries(ways)) {
    test(`as ${why}, has used no attempt`, function* () {
      const controller = yield* makeJobController
      const cluster = newCluster()
      const busy = yield* cluster.consumer({ local: onFibers(options) })
      yield* Effect.forkScoped(Effect.exit(busy.pool.run(Controlled, controller.job("own"))))
      yield* controller.started("own")
      const pool = yield* cluster.submitter()
      const job = yield* pool.submit(Controlled, controller.job("a"), { retry: { times: 1, backoff: "1 hour" } })
      yield* handBack(busy)
      yield* cluster.consumer()
      expect(yield* controller.finish("a", "fail")).toMatchObject({ attempt: 1 })
      yield* pollUntil(pool.stats, ({ retrying }) => retrying === 1)
      yield* job.cancel
      expect(yield* job.await).toMatchObject({ attempts: 1 })
    })
  }
})
