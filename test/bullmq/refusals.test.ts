import { expect } from "@effect/vitest"
import { Effect, Exit, Fiber, Latch, Option } from "effect"
import { range } from "../support/rig.ts"
import { adminOf, clusterOn, describeAtOnce, found, infoOf, ownRedis, pollUntil, quietTest } from "./cluster.ts"
import { Fatal, Step, steps, Text, Work, working } from "./work.js"

const setting = (name, bad, good) => ({
  begin: (admin) => admin("CONFIG", "SET", name, bad),
  end: (admin) => admin("CONFIG", "SET", name, good)
})

/** How each refusal begins and ends, by the code of Redis's error. */
const refusals = {
  OOM: setting("maxmemory", 1, 0),
  NOREPLICAS: setting("min-replicas-to-write", 1, 0),
  READONLY: {
    // A replica keeps its data for as long as its primary does not take it on.
    begin: (admin) =>
      Effect.gen(function* () {
        const { host, port } = (yield* ownRedis(["--requirepass", "unknown"])).connection
        yield* admin("REPLICAOF", host, port)
      }),
    end: (admin) => admin("REPLICAOF", "NO", "ONE")
  },
  LOADING: {
    // A restart takes three seconds over 300 keys, and answers meanwhile.
    settings: ["--key-load-delay", 10_000, "--loading-process-events-interval-bytes", 1024],
    begin: (admin, server) =>
      Effect.gen(function* () {
        yield* admin("MSET", ...range(300).flatMap((n) => [`filler${n}`, "x".repeat(1100)]))
        yield* admin("SAVE")
        yield* Effect.promise(server.kill)
        server.loaded = yield* Effect.forkChild(Effect.promise(server.restart))
      }),
    end: (_, server) => Fiber.join(server.loaded)
  }
}

const setUp = (options = {}, settings = []) =>
  Effect.gen(function* () {
    const server = yield* ownRedis(["--rdbcompression", "no", ...settings])
    return { server, admin: yield* adminOf(server.connection), cluster: clusterOn(server.connection, options) }
  })

describeAtOnce("when Redis refuses writes", () => {
  for (const [code, { begin, end, settings }] of Object.entries(refusals)) {
    quietTest(
      `with ${code} for longer than a lock lasts, no result or retry is lost, and nothing runs twice`,
      function* () {
        const { admin, cluster, server } = yield* setUp({ unreachableAfter: "1 minute" }, settings)
        const [gate, starts] = [Latch.makeUnsafe(), []]
        const onStep = ({ n }) => (starts.push(n), gate.await)
        yield* cluster.consumer(working(onStep, { size: 2, lockDuration: "2 seconds", stalledInterval: 300 }))
        const pool = yield* cluster.submitter({ retry: { times: 1, backoff: 50 } }, Work)
        const jobs = yield* Effect.forEach([{ n: 0 }, { n: 1, failures: 1 }, { n: 2 }], (step) =>
          pool.submit(Step, step)
        )
        yield* pollUntil(() => starts.length === 2)

        yield* begin(admin, server)
        yield* gate.open
        const meanwhile = yield* Effect.forkChild(pool.run(Step, { n: 3 }))
        yield* Effect.sleep("2.5 seconds")
        expect(meanwhile.pollUnsafe()).toBeUndefined()
        yield* end(admin, server)

        const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
        expect(outcomes).toMatchObject([1, 2, 1].map((attempts, n) => ({ attempts, exit: Exit.succeed(n) })))
        expect(yield* Fiber.join(meanwhile)).toBe(3)
        expect(starts.toSorted()).toEqual([0, 1, 1, 2, 3])
        expect(yield* admin("INFO", "errorstats")).toMatch(new RegExp(`errorstat_(${code}|ERR):`))
      }
    )
  }

  for (const code of ["OOM", "NOREPLICAS", "READONLY"]) {
    quietTest(`with ${code} for longer than unreachableAfter, the error names it, and later jobs run`, function* () {
      const { admin, cluster } = yield* setUp({ unreachableAfter: "1.5 seconds" })
      yield* cluster.consumer(working())
      const pool = yield* cluster.submitter({}, Work)
      yield* refusals[code].begin(admin)
      const error = yield* Effect.flip(pool.submit(Step, { n: 1 }))
      expect(error).toMatchObject({ reason: "refused", message: expect.stringContaining(code) })
      yield* refusals[code].end(admin)
      expect(yield* Effect.eventually(Effect.delay(pool.run(Step, { n: 2 }), 20))).toBe(2)
    })
  }

  quietTest("a consumer with many results to record backs off", function* () {
    const { admin, cluster } = yield* setUp({ unreachableAfter: "1 minute" })
    const gate = Latch.makeUnsafe()
    const { pool: local } = yield* cluster.consumer(working(() => gate.await, { size: 100 }))
    const batch = yield* Effect.forkChild((yield* cluster.submitter({}, Work)).map(Step, steps(200)))
    yield* pollUntil(local.stats, ({ running }) => running === 100)
    yield* refusals.NOREPLICAS.begin(admin)
    yield* Effect.andThen(gate.open, Effect.sleep("2 seconds"))
    const [before, since] = [yield* infoOf(admin, "total_error_replies"), performance.now()]
    yield* Effect.sleep("1.5 seconds")
    const refused = (yield* infoOf(admin, "total_error_replies")) - before
    expect(refused / (performance.now() - since)).toBeLessThan(0.3)
    yield* refusals.NOREPLICAS.end(admin)
    expect(yield* Fiber.join(batch)).toEqual(range(200))
  })
})

describeAtOnce("Redis's memory", () => {
  const SIZE = 100_000

  /** Sets the limit half way between what Redis used when it was empty and what it uses now. */
  const overfill = (admin, empty) =>
    Effect.flatMap(infoOf(admin, "used_memory"), (used) =>
      admin("CONFIG", "SET", "maxmemory", Math.round((used + empty) / 2))
    )

  quietTest("is freed of expired results and errors when it is full, by a consumer that starts then", function* () {
    const { admin, cluster } = yield* setUp({ unreachableAfter: "1 minute" })
    const empty = yield* infoOf(admin, "used_memory")
    const first = yield* cluster.consumer(working())
    const pool = yield* cluster.submitter({}, Work)
    const [{ id }] = yield* pool.settle(
      Text,
      range(100).map((n) => (n % 2 ? SIZE : -SIZE))
    )
    yield* Effect.andThen(first.leave, pool.close())
    yield* admin("DEL", `${cluster.queueOptions.prefix}:Work:events`)
    yield* overfill(admin, empty)

    const later = yield* cluster.submitter({}, Work)
    const waiting = yield* Effect.forkChild(later.run(Step, { n: 1 }))
    yield* pollUntil(admin("INFO", "errorstats"), (text) => /errorstat_(OOM|ERR)/.test(text))
    yield* cluster.consumer(working(undefined, { keepResults: "1 second" }))
    expect(yield* Fiber.join(waiting)).toBe(1)
    yield* pollUntil(later.job(Text, id), Option.isNone)
  })

  quietTest("is freed of queued jobs when it is full of them, as consumers still take them, in order", function* () {
    const { admin, cluster } = yield* setUp()
    const pool = yield* cluster.submitter({}, Work)
    const jobs = yield* Effect.forEach(steps(20), (step) =>
      pool.submit(Step, step, { key: step.n < 2 ? "k" : undefined })
    )
    yield* refusals.OOM.begin(admin)
    const starts = []
    yield* cluster.consumer(working(({ n }) => starts.push(n)))
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(range(20))
    expect(starts).toEqual([0, ...range(20).slice(2), 1])
  })

  quietTest("is freed of a key's jobs when it is full, though the first of them kills its consumers", function* () {
    const { admin, cluster } = yield* setUp()
    const pool = yield* cluster.submitter({}, Work)
    const fatal = yield* pool.submit(Fatal, undefined, { key: "k" })
    const behind = yield* Effect.forEach(steps(3), (step) => pool.submit(Step, step, { key: "k" }))
    yield* refusals.OOM.begin(admin)
    const options = { maxStalls: 1, lockDuration: 1000, stalledInterval: 100 }
    const life = Effect.flatMap(cluster.consumerProcess({ ...options, work: true }), ({ exited }) => exited)
    yield* Effect.andThen(life, life)
    yield* cluster.consumer(working(undefined, options))
    expect(yield* Effect.flip(fatal.join)).toMatchObject({ reason: "stalled" })
    expect(yield* Effect.forEach(behind, (job) => job.join)).toEqual(range(3))
  })

  quietTest("can be read, paused and cleared when it is full, by a pool whose own job is being refused", function* () {
    const { admin, cluster } = yield* setUp({ unreachableAfter: "1 hour" })
    const pool = yield* cluster.submitter({}, Work)
    const { id } = yield* pool.submit(Step, { n: 1 })
    yield* Effect.andThen(refusals.OOM.begin(admin), pool.pause)
    const refused = yield* Effect.forkChild(pool.submit(Step, { n: 2 }), { startImmediately: true })
    const read = [(yield* pool.counts).queued, Option.isSome(yield* pool.status(Step, id)), yield* pool.clear]
    expect([read, (yield* pool.stats).state, refused.pollUnsafe()]).toEqual([[1, true, 1], "paused", undefined])
    yield* Effect.andThen(refusals.OOM.end(admin), Fiber.join(refused))
  })

  quietTest("is freed of the events when the last consumer has left, however soon that is", function* () {
    const { admin, cluster } = yield* setUp()
    const consumer = yield* cluster.consumer(working())
    yield* Effect.scoped(Effect.flatMap(cluster.submitter({}, Work), (pool) => pool.run(Text, SIZE)))
    yield* consumer.leave
    expect(yield* admin("PTTL", `${cluster.queueOptions.prefix}:Work:events`)).toBeGreaterThan(0)
  })

  quietTest("holds each result and each error once, also after retries", function* () {
    const { admin, cluster } = yield* setUp()
    yield* cluster.consumer(working())
    const pool = yield* cluster.submitter({ retry: { times: 1 } }, Work)
    const outcomes = yield* pool.settle(
      Text,
      range(40).map((n) => (n % 2 ? SIZE : -SIZE))
    )
    const stored = Effect.flatMap(admin("KEYS", "*"), (keys) =>
      Effect.map(
        Effect.forEach(keys, (key) => admin("DUMP", key)),
        (values) => values.join("").length
      )
    )
    expect(yield* pollUntil(stored, (length) => length < 1.1 * 40 * SIZE)).toBeGreaterThan(40 * SIZE)
    const other = yield* cluster.submitter({}, Work)
    for (const { exit, id } of outcomes.slice(0, 2))
      expect((yield* (yield* found(other, Text, id)).await).exit).toEqual(exit)
  })
})
