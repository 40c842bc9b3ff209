import { expect } from "@effect/vitest"
import { Cause, Effect, Exit, Schedule, Schema } from "effect"
import { BackendError, CodecError, InvalidOption, Task, TaskGroup } from "effect-workpool"
import { errorOf } from "../support/rig.ts"
import { Common, FailOdd } from "../conformance/tasks.js"
import { Double } from "../fixtures/controlled.js"
import { describeWithRedis, found, problemOf, sharedRedis, test } from "./cluster.ts"

const Repeat = Task.make("Repeat", { payload: Schema.Tuple([Schema.String, Schema.Number]), success: Schema.String })
const Throw = Task.make("Throw")
const group = TaskGroup.make("Texts", [Repeat, Throw])
const MiB = 1024 * 1024

describeWithRedis("a job that", () => {
  const newCluster = sharedRedis()

  test("someone removes fails for its caller, and frees its key", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter(), yield* cluster.queue()]
    const removed = yield* pool.submit(Double, 1, { id: "a", key: "k" })
    const next = yield* pool.submit(Double, 2, { key: "k" })
    yield* Effect.promise(() => queue.remove("job-a"))
    const error = yield* Effect.flip(removed.join)
    expect(error).toBeInstanceOf(BackendError)
    expect(error.reason).toBe("lost")
    expect(error.message).toContain('Job "a" is no longer in Redis')
    yield* cluster.consumer()
    expect(yield* next.join).toBe(4)
  })

  test("is drained from the queue, which makes no event, fails too", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter(), yield* cluster.queue()]
    const jobs = yield* Effect.forEach(Array(2500).keys(), (n) => pool.submit(Double, n), { concurrency: "unbounded" })
    yield* Effect.promise(() => queue.drain())
    const errors = yield* Effect.forEach(jobs, (job) => Effect.flip(job.join), { concurrency: "unbounded" })
    expect(new Set(errors.map(({ _tag }) => _tag))).toEqual(new Set(["BackendError"]))
  })

  test("ends while its submitter hears no events is found by the periodic check", function* () {
    const cluster = newCluster()
    const redis = yield* cluster.client
    // An event from the far future makes every real one look like one that has been read.
    const stream = `${cluster.queueOptions.prefix}:Common:events`
    yield* Effect.promise(() => redis.xadd(stream, "9000000000000-0", "event", "drained"))
    const pool = yield* cluster.submitter()
    yield* Effect.promise(() => redis.del(stream))
    yield* cluster.consumer()
    const [good, bad] = yield* pool.settle(FailOdd, [2, 3])
    expect([good.exit, good.attempts, errorOf(bad).label]).toEqual([Exit.succeed(2), 1, "3"])
  })

  test("has an unknown task, or is from another version of its schema, fails alone and clearly", function* () {
    const Unknown = Task.make("Unknown")
    const NewDouble = Task.make("Double", { payload: Schema.Struct({ n: Schema.Number }), success: Schema.Number })
    const NewFailOdd = Task.make("FailOdd", { payload: Schema.Number, success: Schema.Boolean })
    const cluster = newCluster()
    yield* cluster.consumer({ waitForTask: 300 })
    const newer = TaskGroup.make(Common.name, [Unknown, NewDouble, NewFailOdd])
    const pool = yield* cluster.submitter({ retry: { times: 3, backoff: "1 hour" } }, newer)
    const unknown = yield* Effect.flip(pool.run(Unknown, undefined))
    expect([unknown._tag, unknown.reason, unknown.message]).toEqual([
      "BackendError",
      "missingTask",
      expect.stringContaining('has no task "Unknown"')
    ])
    expect(yield* Effect.flip(pool.run(NewDouble, { n: 1 }))).toMatchObject({ _tag: "CodecError", part: "payload" })
    expect(yield* Effect.flip(pool.run(NewFailOdd, 2))).toMatchObject({ _tag: "CodecError", part: "success" })
    expect(yield* (yield* cluster.submitter()).run(Double, 1)).toBe(2)
  })

  test("is in a later format, or in none, fails alone and clearly", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter(), yield* cluster.queue()]
    const foreign = { later: { v: 2, payload: 1 }, plain: 7, nothing: null, broken: { v: 1, payload: 1, timeout: "x" } }
    for (const [id, data] of Object.entries(foreign)) {
      yield* Effect.promise(() => queue.add("Double", data, { jobId: `job-${id}` }))
    }
    yield* cluster.consumer()
    for (const id of Object.keys(foreign)) {
      const { message, reason } = yield* Effect.flip((yield* found(pool, Double, id)).join)
      expect(reason).toBe("format")
      expect(message).toMatch(
        id === "later" ? /version 2 of the stored format.*Upgrade/ : /not written by effect-workpool/
      )
    }
    expect(yield* pool.run(Double, 1)).toBe(2)
  })

  test("fails shows as failed in BullMQ, with a first line that a person can read", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter(), yield* cluster.queue()]
    yield* (yield* pool.submit(Double, 1)).cancel
    yield* cluster.consumer()
    yield* pool.settle(FailOdd, [2, 3])
    const failed = yield* Effect.promise(() => queue.getFailed())
    expect(failed.map(({ failedReason, name }) => [name, failedReason.split("\n")[0]]).toSorted()).toEqual([
      ["Double", expect.stringMatching(/^JobCancelled: The job was cancelled/)],
      ["FailOdd", expect.stringMatching(/^Boom: .*"label":"3"/)]
    ])
    expect(yield* Effect.promise(() => queue.getCompletedCount())).toBe(1)
  })

  test("dies of a value that JSON has no form for still reports it", function* () {
    const defect = Object.assign(new TypeError("odd"), { big: 10n, nan: Number.NaN })
    defect.self = defect
    const cluster = newCluster()
    yield* cluster.consumer({
      group,
      handlers: group.toLayer({ Repeat: Effect.succeed, Throw: () => Effect.die(defect) })
    })
    const { cause } = yield* Effect.exit((yield* cluster.submitter({}, group)).run(Throw, undefined))
    expect(Cause.hasDies(cause)).toBe(true)
    expect(Cause.squash(cause)).toBeInstanceOf(TypeError)
    expect(Cause.squash(cause)).toMatchObject({ message: "odd", big: "10n", nan: "NaN", self: "[Circular]" })
  })

  test("holds what JSON would change is refused, and never arrives changed", function* () {
    const Loose = Task.make("Loose", { payload: Schema.Any, success: Schema.Any })
    const loose = TaskGroup.make("Loose", [Loose])
    const cluster = newCluster()
    const handlers = loose.toLayer({ Loose: (value) => Effect.succeed(value === "big" ? 1n : value) })
    yield* cluster.consumer({ group: loose, handlers })
    const pool = yield* cluster.submitter({}, loose)
    for (const odd of [1n, new Map(), new Uint8Array(1), Number.NaN, undefined]) {
      const error = yield* Effect.flip(pool.run(Loose, { list: [1, odd] }))
      expect(error).toMatchObject({ _tag: "CodecError", part: "payload", path: ["list", 1] })
    }
    const circular = []
    circular.push(circular)
    expect((yield* Effect.flip(pool.run(Loose, circular))).message).toContain("circular")
    expect(yield* Effect.flip(pool.run(Loose, "big"))).toMatchObject({ _tag: "CodecError", part: "success" })
    expect(yield* pool.run(Loose, { list: [1, null, "a"] })).toEqual({ list: [1, null, "a"] })
  })

  test("is larger than 1 MiB is refused before it is sent, and so is such a result", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter({}, group), yield* cluster.queue(group.name)]
    const error = yield* Effect.flip(pool.submit(Repeat, ["é".repeat(MiB / 2), 1]))
    expect(error).toBeInstanceOf(CodecError)
    expect(error.message).toMatch(/at payload: it takes \d+ bytes as JSON, and the limit is 1048576/)
    expect(yield* Effect.promise(() => queue.count())).toBe(0)

    const handlers = group.toLayer({ Repeat: ([text, times]) => Effect.succeed(text.repeat(times)), Throw: Effect.die })
    yield* cluster.consumer({ group, handlers })
    expect(yield* pool.run(Repeat, ["x".repeat(MiB - 100), 1])).toHaveLength(MiB - 100)
    expect(yield* Effect.flip(pool.run(Repeat, ["x", MiB]))).toMatchObject({ _tag: "CodecError", part: "success" })
  })

  test("asks for what Redis cannot store is refused, with the form that it can", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter()
    const job = yield* pool.submit(Double, 1)
    const storable = /"retry": expected \{ times, backoff \}, such as \{ times: 3, backoff: "1 second" \}/
    const refused = [
      [cluster.submitter({ retry: Schedule.recurs(3) }), storable],
      [pool.run(Double, 1, { retry: Schedule.recurs(3) }), storable],
      [pool.map(Double, [1], { retry: { times: 1, while: () => true } }), storable],
      [pool.submit(Double, 1, { priority: 0.5 }), /"priority": expected a whole number/],
      [pool.submit(Double, 1, { priority: 2 ** 20 }), /"priority"/],
      [job.setPriority(Infinity), /"priority"/],
      [pool.submit(Double, 1, { key: Infinity }), /"key"/],
      [pool.submit(Double, 1, { id: 1 }), /"id": expected a string/],
      [pool.map(Double, [1], { id: "a" }), /"id": expected no such option/],
      [cluster.submitter({ size: 4 }), /"size": expected no such option/],
      [cluster.submitter({ queue: { capacity: 1 } }), /"queue": expected no such option/],
      [cluster.submitter({ connection: undefined }), /"connection"/],
      [cluster.submitter({ connection: { port: cluster.queueOptions.connection.port } }), /"connection.host"/],
      [cluster.consumer({ lockDuration: 0 }), /"lockDuration"/]
    ]
    for (const [effect, expected] of refused) {
      const problem = yield* problemOf(effect)
      expect(problem).toBeInstanceOf(InvalidOption)
      expect(problem.message).toMatch(expected)
    }
    expect(yield* pool.stats).toMatchObject({ submitted: 1 })
  })
})
