import { expect } from "@effect/vitest"
import { Effect, Schema } from "effect"
import { JobCancelled, PoolClosed, QueueFull, Task, TaskGroup, WorkerStartFailed } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { captureLogs } from "../support/logs.ts"
import { makeJobController } from "../support/jobController.ts"
import { clusterOn, describeWithRedis, ownRedis, pollUntil, problemOf, sharedRedis, test } from "./cluster.ts"
import { relayTo } from "./relay.ts"

describeWithRedis("no job is stranded", () => {
  const newCluster = sharedRedis()

  for (const [how, end] of Object.entries({ die: Effect.die, fail: Effect.fail })) {
    test(`by a handler that uses Effect.${how} on another pool's error: it fails, once`, function* () {
      const errors = [
        new PoolClosed(),
        new QueueFull({ capacity: 1 }),
        new WorkerStartFailed({ reason: "layer", detail: "its Layer failed." })
      ]
      const Nested = Task.make("Nested", { payload: Schema.Number, error: Schema.Unknown })
      const group = TaskGroup.make("Nesting", [Nested])
      const runs = []
      const handlers = group.toLayer({ Nested: (n) => Effect.suspend(() => (runs.push(n), end(errors[n]))) })
      const cluster = newCluster()
      yield* cluster.consumer({ group, handlers })
      const pool = yield* cluster.submitter({}, group)
      for (const [n, { _tag }] of errors.entries()) {
        // As a typed error of this schema, only one that is valid JSON can be stored.
        expect(how === "die" ? [_tag] : [_tag, "CodecError"]).toContain((yield* problemOf(pool.run(Nested, n)))._tag)
      }
      expect(runs).toEqual([0, 1, 2])
    })
  }

  test("by a consumer that takes it again while its earlier attempt stops: the new lock is renewed", function* () {
    const controller = yield* makeJobController
    const cluster = newCluster()
    for (const nth of [2, 3]) yield* Effect.forkScoped(controller.letStop("a", nth))
    const consumer = cluster.consumer({ size: 2, lockDuration: "2 seconds", stalledInterval: 100 })
    const { pool: local } = yield* Effect.provide(consumer, captureLogs().layer)
    const [pool, redis] = [yield* cluster.submitter(), yield* cluster.client]
    const job = yield* pool.submit(Controlled, controller.job("a", { slowToStop: true }), { id: "a" })
    const lock = `${cluster.queueOptions.prefix}:Common:job-a:lock`
    yield* controller.started("a")
    expect(yield* Effect.promise(() => redis.del(lock))).toBe(1)
    yield* controller.started("a", 2)
    yield* controller.letStop("a")
    yield* pollUntil(local.stats, ({ cancelled }) => cancelled === 1)
    const expiry = Effect.promise(() => redis.pexpiretime(lock))
    const first = yield* expiry
    const next = yield* pollUntil(expiry, (time) => time !== first)
    yield* controller.finish("a", "succeed", 2)
    expect(next).toBeGreaterThan(first)
    expect(yield* job.join).toBe("a")
  })

  for (const [fate, leaveBehind] of [
    ["has gone silent", (old) => old.signal("SIGSTOP")],
    ["has become a replica", (_, redis, next) => redis.replicaof(next.host, next.port)]
  ]) {
    test(`by a failover, where the old server ${fate} and closes no connection`, function* () {
      const [old, next] = [yield* ownRedis(), yield* ownRedis()]
      const relay = yield* relayTo(old.connection)
      const cluster = clusterOn(relay.connection)
      yield* Effect.provide(cluster.consumer({ unreachableAfter: "1.5 seconds" }), captureLogs().layer)
      yield* Effect.scoped(Effect.flatMap(cluster.submitter(), (pool) => pool.run(Double, 1)))
      const redis = yield* clusterOn(old.connection).client
      relay.moveTo(next.connection)
      yield* Effect.promise(async () => leaveBehind(old, redis, next.connection))
      expect(yield* (yield* cluster.submitter()).run(Double, 2)).toBe(4)
    })
  }

  test("by a Redis that is out of memory: a queued and a running one can still be cancelled", function* () {
    const controller = yield* makeJobController
    const cluster = clusterOn((yield* ownRedis()).connection)
    yield* Effect.provide(cluster.consumer(), captureLogs().layer)
    const [pool, redis] = [yield* cluster.submitter(), yield* cluster.client]
    const [running, queued] = [
      yield* pool.submit(Controlled, controller.job("a")),
      yield* pool.submit(Controlled, controller.job("b"))
    ]
    yield* controller.started("a")
    yield* Effect.promise(() => redis.config("SET", "maxmemory", "1"))
    for (const job of [queued, running]) {
      yield* job.cancel
      expect(yield* Effect.flip(job.join)).toBeInstanceOf(JobCancelled)
    }
    expect(controller.starts()).toEqual(["a"])
  })
})
