import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { inspect, promisify } from "node:util"
import { expect } from "@effect/vitest"
import { Cause, Effect, Fiber, Redacted, Schedule } from "effect"
import { BackendError } from "effect-workpool"
import { errorOf } from "../support/rig.ts"
import { Controlled, Double } from "../fixtures/controlled.js"
import { captureLogs } from "../support/logs.ts"
import { makeJobController } from "../support/jobController.ts"
import { clusterOn, describeWithRedis, ownRedis, pollUntil, test } from "./cluster.ts"

const durable = ["--appendonly", "yes", "--appendfsync", "always"]
const upTo = (count) => Array.from({ length: count }, (_, n) => n)

describeWithRedis("when Redis", () => {
  test("restarts from its append-only file with jobs in flight, none is lost", function* () {
    const controller = yield* makeJobController
    const server = yield* ownRedis(durable)
    const cluster = clusterOn(server.connection)
    const consumer = cluster.consumer({ size: 3, lockDuration: "2 seconds", stalledInterval: 200, maxStalls: 10 })
    const { pool: local } = yield* Effect.provide(consumer, captureLogs().layer)
    const pool = yield* cluster.submitter()
    const running = yield* pool.submit(Controlled, controller.job("running"), { key: "k" })
    const behind = yield* pool.submit(Double, 1, { key: "k" })
    yield* controller.started("running")
    const batch = yield* Effect.forkChild(pool.map(Double, upTo(1500)))
    yield* pollUntil(local.stats, ({ succeeded }) => succeeded > 20)
    yield* Effect.promise(server.kill)
    expect(batch.pollUnsafe()).toBeUndefined()
    const meanwhile = yield* Effect.forkChild(pool.run(Double, 2))
    // The job runs again if the restart outlasts its lock.
    for (const nth of upTo(10)) yield* Effect.forkChild(controller.finish("running", "succeed", nth + 1))
    yield* Effect.promise(server.restart)
    expect(yield* Fiber.join(batch)).toEqual(upTo(1500).map((n) => 2 * n))
    expect([yield* running.join, yield* behind.join, yield* Fiber.join(meanwhile)]).toEqual(["running", 2, 4])
  })

  test("restarts empty, its jobs fail and new ones run", function* () {
    const server = yield* ownRedis()
    const cluster = clusterOn(server.connection)
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Double, 1)
    yield* Effect.promise(() => server.kill().then(server.restart))
    expect((yield* Effect.flip(job.join)).message).toContain("is no longer in Redis")
    yield* cluster.consumer()
    expect(yield* pool.run(Double, 2)).toBe(4)
  })

  test("is unreachable at the start, make and the consumer's Layer fail", function* () {
    const server = yield* ownRedis()
    yield* Effect.promise(server.kill)
    const cluster = clusterOn(server.connection, { unreachableAfter: 300 })
    for (const start of [cluster.submitter(), cluster.consumer()]) {
      const error = yield* Effect.flip(start)
      expect(error).toBeInstanceOf(BackendError)
      expect(error.reason).toBe("unreachable")
      expect(error.message).toMatch(new RegExp(`Redis at 127.0.0.1:${server.connection.port} has not answered`))
    }
  })

  for (const [how, stop, revive] of [
    ["stays down", (server) => server.kill(), (server) => server.restart()],
    ["hangs", async (server) => server.signal("SIGSTOP"), async (server) => server.signal("SIGCONT")]
  ]) {
    test(`${how}, every caller gets a BackendError, and both sides recover once it is back`, function* () {
      const controller = yield* makeJobController
      const logs = captureLogs()
      const server = yield* ownRedis()
      const cluster = clusterOn(server.connection, { unreachableAfter: "1.5 seconds" })
      yield* Effect.provide(cluster.consumer({ lockDuration: "1 second", size: 4 }), logs.layer)
      const pool = yield* Effect.provide(cluster.submitter(), logs.layer)
      const job = yield* pool.submit(Controlled, controller.job("a"))
      yield* controller.started("a")
      yield* Effect.promise(() => stop(server))
      const calls = [
        job.join,
        pool.run(Double, 1),
        pool.submit(Double, 1),
        pool.map(Double, upTo(2000)),
        pool.job(Double, "x")
      ]
      const errors = yield* Effect.all(calls.map(Effect.flip), { concurrency: "unbounded" })
      expect(errors).toMatchObject(calls.map(() => ({ _tag: "BackendError", reason: "unreachable" })))
      const outcomes = yield* pool.settle(Double, upTo(how === "hangs" ? 600 : 50_000))
      expect(outcomes.every((outcome) => errorOf(outcome) instanceof BackendError)).toBe(true)
      expect(yield* pool.stats).toMatchObject({ queued: 0, running: 0 })
      yield* controller.interrupted("a")
      yield* pollUntil(Effect.succeed(logs.lines), (lines) => lines.some(({ level }) => level === "Warn"))

      yield* Effect.promise(() => revive(server))
      expect(yield* Effect.retry(pool.run(Double, 3), { schedule: Schedule.spaced(20) })).toBe(6)
      yield* pool.close()
      expect(logs.lines.filter(({ level }) => level === "Error")).toEqual([])
    })
  }

  test("is out of memory, the job is refused with Redis's reason, and later ones run", function* () {
    const server = yield* ownRedis()
    const cluster = clusterOn(server.connection)
    const [pool, redis] = [yield* cluster.submitter(), yield* cluster.client]
    yield* Effect.promise(() => redis.config("SET", "maxmemory", "1"))
    const [outcome] = yield* pool.settle(Double, [1], { key: "k" })
    expect(errorOf(outcome)).toMatchObject({
      reason: "refused",
      message: expect.stringMatching(/refused a command.*OOM/)
    })
    yield* Effect.promise(() => redis.config("SET", "maxmemory", "0"))
    yield* cluster.consumer()
    expect(yield* pool.run(Double, 2, { key: "k" })).toBe(4)
  })

  test("forgets its scripts, jobs still run", function* () {
    const cluster = clusterOn((yield* ownRedis()).connection)
    yield* cluster.consumer()
    const [pool, redis] = [yield* cluster.submitter(), yield* cluster.client]
    yield* pool.run(Double, 1, { key: "k" })
    yield* Effect.promise(() => redis.script("FLUSH"))
    expect(yield* pool.map(Double, [1, 2], { key: "k" })).toEqual([2, 4])
  })

  test("has a password, the right one works and no error shows a wrong one", function* () {
    const right = "p@ss/word"
    const wrong = "hunter2-hunter2"
    const { connection } = yield* ownRedis(["--requirepass", right])
    const url = (password) => `redis://:${encodeURIComponent(password)}@${connection.host}:${connection.port}/2`
    const cluster = clusterOn({ ...connection, db: 2, password: Redacted.make(right) })
    yield* cluster.consumer()
    expect(yield* (yield* cluster.submitter({ connection: url(right) })).run(Double, 1)).toBe(2)

    const mistakes = [
      [{ connection: { ...connection, password: wrong } }, /WRONGPASS/],
      [{ connection: Redacted.make(url(wrong)) }, /WRONGPASS/],
      [{ connection }, /NOAUTH/],
      [{ connection: { ...connection, password: right, db: 99 } }, /out of range/],
      [{ connection: { ...connection, pasword: wrong } }, /"connection.pasword"/],
      [{ connection: { ...connection, password: [wrong] } }, /"connection.password"/],
      [{ connection: { ...connection, host: url(wrong) } }, /"connection.host"/],
      [{ connection: url(wrong).replace("redis:", "http:") }, /"connection"/],
      [{ connection: `${url(wrong)}%%:[` }, /"connection"/],
      [{ connection, password: wrong }, /"password"/]
    ]
    for (const [options, expected] of mistakes) {
      for (const start of [cluster.submitter(options), cluster.consumer(options)]) {
        const { cause } = yield* Effect.exit(start)
        expect(Cause.squash(cause).message).toMatch(expected)
        const shown = Cause.pretty(cause) + inspect(cause.reasons, { depth: 8, showHidden: true, customInspect: false })
        expect(shown).not.toContain(wrong)
        expect(shown).not.toContain(right)
      }
    }
  })

  for (const state of ["up", "down"]) {
    test(`is ${state} as their scope closes, a submitter and a consumer leave nothing behind`, function* () {
      const program = fileURLToPath(new URL("./leavesNothing.js", import.meta.url))
      const { stderr, stdout } = yield* Effect.promise(() => promisify(execFile)(process.execPath, [program, state]))
      expect([stdout, stderr]).toEqual(["2\n", ""])
    })
  }
})
