import { spawn } from "node:child_process"
import { once } from "node:events"
import { fileURLToPath } from "node:url"
import { afterAll, beforeAll, describe, it } from "@effect/vitest"
import { Queue } from "bullmq"
import { Effect, Exit, Layer, Option, References, Scope, Stream } from "effect"
import { TaskPool } from "effect-workpool"
import { BullPool, BullWorker } from "effect-workpool/bullmq"
import { Redis } from "ioredis"
import { Common, CommonLive } from "../conformance/tasks.js"
import { pollUntil, problemOf } from "../workers/support.ts"
import { hasRedis, startRedis } from "./redisServer.js"

/** A suite that needs redis-server. Without one, `redisInstalled.test.ts` says so. */
export const describeWithRedis = (name, suite) => describe.runIf(hasRedis())(name, suite)

/** As `describeWithRedis`, for tests that mostly wait, and so run side by side. */
export const describeAtOnce = (name, suite) => describe.runIf(hasRedis()).concurrent(name, suite)

/** A server for one test. */
export const ownRedis = (settings = [], sentinel = undefined) =>
  Effect.acquireRelease(
    Effect.promise(() => startRedis(settings, sentinel)),
    (server) => Effect.promise(server.stop)
  )

/** Gives a function that sends a command to a server, as its administrator would. */
export const adminOf = (connection) =>
  Effect.map(
    Effect.acquireRelease(
      Effect.sync(() => new Redis({ protocol: 2, ...connection }).on("error", () => {})),
      (redis) => Effect.sync(() => redis.disconnect())
    ),
    (redis) =>
      (...command) =>
        Effect.promise(() => redis.call(...command))
  )

/** A number from `INFO`. */
export const infoOf = (admin, name) =>
  Effect.map(admin("INFO"), (text) => Number(new RegExp(`^${name}:(\\d+)`, "m").exec(text)[1]))

let prefixes = 0

/** The submitters and consumers of one queue. Each lasts as long as the test's scope. */
export const clusterOn = (connection, shared = {}) => {
  const queueOptions = { connection, prefix: `test${++prefixes}`, ...shared }
  const client = Effect.acquireRelease(
    Effect.sync(() => new Redis(connection)),
    (redis) => Effect.sync(() => redis.disconnect())
  )
  return {
    queueOptions,
    client,
    submitter: (options = {}, group = Common) => BullPool.make(group, { ...queueOptions, ...options }),
    /** A consumer in this process. Gives its local pool, and an effect that releases both. */
    consumer: ({
      size = 1,
      group = Common,
      handlers = CommonLive,
      local = TaskPool.make(group, { handlers, size }),
      ...options
    } = {}) =>
      Effect.gen(function* () {
        const scope = yield* Scope.fork(yield* Effect.scope)
        const pool = yield* Scope.provide(local, scope)
        const layer = BullWorker.layer(group, { ...queueOptions, gracePeriod: 0, ...options })
        yield* Layer.buildWithScope(Layer.provide(layer, Layer.succeed(group.Pool, pool)), scope)
        return { pool, leave: Scope.close(scope, Exit.void) }
      }),
    /** A consumer in a process of its own. `exited` gives its exit code. */
    consumerProcess: (options = {}) =>
      Effect.gen(function* () {
        const file = fileURLToPath(new URL("./consumerProcess.js", import.meta.url))
        const child = spawn(process.execPath, [file, JSON.stringify({ ...queueOptions, ...options })], {
          stdio: ["ignore", "ignore", "inherit", "ipc"]
        })
        const exit = once(child, "exit")
        const exited = Effect.promise(() => exit.then(([code]) => code))
        const signal = (name) => Effect.sync(() => child.kill(name))
        yield* Effect.addFinalizer(() => Effect.andThen(signal("SIGKILL"), exited))
        yield* Effect.promise(() => Promise.race([once(child, "message"), exit]))
        return { pid: child.pid, signal, exited }
      }),
    /** The queue as a dashboard or another program sees it. */
    queue: (name = Common.name) =>
      Effect.flatMap(client, (redis) =>
        Effect.acquireRelease(
          Effect.sync(() => new Queue(name, { connection: redis, prefix: queueOptions.prefix })),
          (queue) => Effect.promise(() => queue.close())
        )
      )
  }
}

/** One server for the enclosing suite. The function that it returns gives a new queue on it each time. */
export const sharedRedis = () => {
  let server
  beforeAll(async () => {
    server = await startRedis()
  })
  afterAll(() => server.stop())
  return (shared = {}) => clusterOn(server.connection, shared)
}

export { pollUntil, problemOf }

/** The job with this id, which Redis must have. */
export const found = (pool, task, id) => Effect.map(pool.job(task, id), Option.getOrThrow)

export const test = (name, body) => it.live(name, () => Effect.gen(body))

/** A test of faults, about which consumers warn. */
export const quietTest = (name, body, timeout = undefined) =>
  it.live(name, () => Effect.provideService(Effect.gen(body), References.MinimumLogLevel, "Error"), timeout)

/** The jobs that `list` gives. */
export const listed = (pool, state, task = undefined) => Stream.runCollect(pool.list({ state, task }))

/** Waits until the group's counts include these. */
export const untilCounts = (pool, expected) =>
  pollUntil(pool.counts, (counts) => Object.entries(expected).every(([state, count]) => counts[state] === count))
