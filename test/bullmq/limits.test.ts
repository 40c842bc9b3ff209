import { inspect } from "node:util"
import { expect } from "@effect/vitest"
import { Cause, Data, Effect, Exit, Redactable, Redacted, Schema } from "effect"
import { CodecError, InvalidOption, Task, TaskGroup } from "effect-workpool"
import { captureLogs } from "../support/logs.ts"
import { errorOf, range } from "../support/rig.ts"
import { describeWithRedis, found, pollUntil, problemOf, sharedRedis, test } from "./cluster.ts"
import { Step, Work, working } from "./work.js"

const MiB = 1024 * 1024

const nested = (depth) => range(depth).reduce((inner) => [inner], 0)
const Nested = Schema.Union([Schema.Number, Schema.Array(Schema.suspend(() => Nested))])

describeWithRedis("the limits of Redis", () => {
  const newCluster = sharedRedis()

  /** A pool of one task. `stored` gives all that Redis holds of its jobs. */
  const poolOf = Effect.fnUntraced(function* (schemas, handler, name = "Do") {
    const [cluster, task] = [newCluster(), Task.make(name, schemas)]
    const group = TaskGroup.make("One", [task])
    yield* cluster.consumer({ group, handlers: group.toLayer({ [name]: handler }) })
    const [pool, redis] = [yield* cluster.submitter({}, group), yield* cluster.client]
    const stored = Effect.promise(async () => {
      const keys = await redis.keys(`${cluster.queueOptions.prefix}:One:job-*`)
      return (await Promise.all(keys.map((key) => redis.hvals(key)))).flat().join()
    })
    return { pool, stored, task, run: (payload, options) => pool.run(task, payload, options) }
  })

  for (const [kind, schema] of Object.entries({ recursive: Nested, loose: Schema.Any, unknown: Schema.Unknown })) {
    test(`a value of a ${kind} schema that is nested too deep is a CodecError, on either side`, function* () {
      const sending = yield* poolOf({ payload: schema, success: schema }, Effect.succeed)
      const giving = yield* poolOf({ payload: Schema.Number, success: schema }, (depth) =>
        Effect.succeed(nested(depth))
      )
      const failing = yield* poolOf({ payload: Schema.Number, error: schema }, (depth) => Effect.fail(nested(depth)))
      // A recursive schema's own parser takes far more stack for each level.
      const deepest = kind === "recursive" ? 500 : 4000
      const taken = [yield* sending.run(nested(deepest)), yield* Effect.flip(failing.run(deepest))]
      for (const value of taken) expect(JSON.stringify(value)).toBe(JSON.stringify(nested(deepest)))
      for (const depth of [4001, 6000, 100_000]) {
        const calls = { payload: sending.run(nested(depth)), success: giving.run(depth), error: failing.run(depth) }
        for (const [part, call] of Object.entries(calls)) {
          const error = yield* Effect.flip(call)
          expect(error).toBeInstanceOf(CodecError)
          expect([error.part, error.message]).toEqual([part, expect.stringMatching(/nested/)])
        }
      }
    })
  }

  test("negative zeros count with their paths, which are stored too", function* () {
    const Numbers = Schema.Array(Schema.Number)
    const zeros = (count) => Array(count).fill(-0)
    const giving = yield* poolOf({ payload: Schema.Number, success: Numbers }, (count) => Effect.succeed(zeros(count)))
    const sending = yield* poolOf({ payload: Numbers }, () => Effect.void)
    for (const call of [giving.run(400_000), giving.run(40_000), sending.run(zeros(400_000))]) {
      expect((yield* Effect.flip(call)).message).toMatch(/each negative zero is stored with its path.*limit is 1048576/)
    }
    expect(yield* giving.run(10_000)).toStrictEqual(zeros(10_000))
    expect((yield* giving.stored).length).toBeLessThan(MiB)
  })

  test("a defect with a long message arrives whole if it fits, and is otherwise cut", function* () {
    const { run, stored } = yield* poolOf({ payload: Schema.Number }, (length) =>
      Effect.die(new RangeError("x".repeat(length)))
    )
    const whole = yield* problemOf(run(600_000))
    expect(whole).toBeInstanceOf(RangeError)
    expect([whole.message.length, whole.stack.includes(`RangeError: ${whole.message}\n`)]).toEqual([600_000, true])
    expect((yield* stored).length).toBeLessThan(610_000)
    const exit = yield* Effect.exit(run(5 * MiB))
    expect(Cause.hasDies(exit.cause)).toBe(true)
    expect(errorOf(exit).message).toMatch(/^x{65536}… \(5242880 characters, too many to store\)$/)
    expect(errorOf(exit).stack).toContain("limits.test.ts")
  })

  test("a defect that is too large even when cut arrives as a defect, with its message", function* () {
    const fields = [{ rows: Array(9000).fill("é".repeat(200)) }, { ["k".repeat(2 * MiB)]: 1 }]
    const { run } = yield* poolOf({ payload: Schema.Number }, (at) =>
      Effect.die(Object.assign(new TypeError("bad rows"), fields[at]))
    )
    for (const at of fields.keys()) {
      const exit = yield* Effect.exit(run(at))
      expect([Cause.hasDies(exit.cause), errorOf(exit).message]).toEqual([
        true,
        expect.stringMatching(/^TypeError: bad rows .{0,1000} \(the rest was too large to store\)$/)
      ])
    }
  })

  test("a typed error that is too large is a CodecError, as it cannot be cut", function* () {
    const { run } = yield* poolOf({ error: Schema.String }, () => Effect.fail("x".repeat(MiB)))
    expect(yield* Effect.flip(run(undefined, { retry: { times: 1 } }))).toMatchObject({
      _tag: "CodecError",
      part: "error"
    })
  })

  test("an id, a key, a name or a time that cannot be stored is refused by its own name", function* () {
    const cluster = newCluster()
    const pool = yield* cluster.submitter({}, Work)
    const named = (task, group = "G") => TaskGroup.make(group, [Task.make(task)])
    const long = "x".repeat(2_000_000)
    const refused = [
      ["id", pool.submit(Step, { n: 1 }, { id: long })],
      ["id", pool.run(Step, { n: 1 }, { id: "é".repeat(200_001) })],
      ["key", pool.submit(Step, { n: 1 }, { key: long })],
      ["key", pool.map(Step, [{ n: 1 }], { key: () => long })],
      ["name", pool.submit(Step, { n: 1 }, { name: long })],
      ["rateLimit.per", cluster.submitter({ rateLimit: { limit: 1, per: 1e17 } })],
      ["prefix", cluster.submitter({ prefix: "\ud800" })],
      ["group name", cluster.submitter({}, named("A", long))],
      ["task name", cluster.submitter({}, named("A\ud800"))],
      [
        "task name",
        cluster.consumer({
          group: named("A\udc00"),
          handlers: named("A\udc00").toLayer({ "A\udc00": () => Effect.void })
        })
      ],
      ["waitForTask", cluster.consumer({ waitForTask: 1e17 })]
    ]
    for (const [option, effect] of refused) {
      const problem = yield* problemOf(effect)
      expect(problem).toBeInstanceOf(InvalidOption)
      expect([problem.option, problem.message.length < 1000]).toEqual([option, true])
    }
    expect(yield* pool.stats).toMatchObject({ submitted: 0 })
  })

  test("a job that is too large only with its key says how much the key takes", function* () {
    const { run } = yield* poolOf({ payload: Schema.String }, () => Effect.void)
    const error = yield* Effect.flip(run("x".repeat(200_000), { key: "k".repeat(900_000) }))
    expect(error).toBeInstanceOf(CodecError)
    expect(error.message).toContain("900002 of them for the job's key")
  })

  test("the largest values that are taken do work", function* () {
    const cluster = newCluster()
    const text = "x".repeat(1_000_000)
    yield* cluster.consumer(
      working(undefined, { keepResults: 1e17, lockDuration: "24 days", maxStalls: Number.MAX_SAFE_INTEGER })
    )
    const pool = yield* cluster.submitter({ rateLimit: { limit: Number.MAX_SAFE_INTEGER, per: "36500 days" } }, Work)
    for (const labels of [{ id: text, key: text }, { name: text }]) {
      expect(yield* pool.run(Step, { n: 1 }, { ...labels, timeout: 1e17, deadline: 1e17 })).toBe(1)
    }
    const job = yield* pool.submit(Step, { n: 1, failures: 1 }, { retry: { times: Infinity, backoff: 1e17 } })
    yield* Effect.andThen(
      pollUntil(pool.stats, ({ retrying }) => retrying === 1),
      job.cancel
    )
    expect(yield* job.await).toMatchObject({ attempts: 1 })
  })

  test("ids and keys that differ only in a lone surrogate are told apart", function* () {
    const { pool, run, task } = yield* poolOf({ payload: Schema.String, success: Schema.String }, Effect.succeed)
    const texts = ["\ud800", "\ud801", "\ufffd"]
    for (const text of texts) yield* run(text, { id: text, key: text, name: text })
    for (const text of texts) {
      expect(yield* (yield* found(pool, task, text)).await).toMatchObject({ exit: Exit.succeed(text), name: text })
    }
  })

  test("what a logger would hide in a failure is not stored", function* () {
    class Denied extends Data.TaggedError("Denied") {}
    const token = "hunter2"
    const hiding = (method, target = {}) =>
      Object.defineProperty(Object.assign(target, { token }), method, { value: () => "<hidden>" })
    const secrets = [
      Redacted.make(token),
      ...[Redactable.symbolRedactable, "toJSON", "toString", inspect.custom].map((method) => hiding(method)),
      hiding("toJSON", new Error("inner"))
    ]
    const failures = [
      ...secrets.flatMap((secret) =>
        [Effect.die, Effect.fail].map((end) => end(new Denied({ secret, cause: { secret } })))
      ),
      ...["toJSON", inspect.custom].map((method) => Effect.die(hiding(method, new Error("Denied"))))
    ]
    const { run, stored } = yield* poolOf({ payload: Schema.Number }, (at) => failures[at])
    for (const at of failures.keys()) expect(inspect(yield* problemOf(run(at)))).toContain("Denied")
    expect(yield* stored).toContain("Denied")
    expect(yield* stored).not.toContain(token)
  })

  test("users' text cannot forge a line in a log, an error or a dashboard", function* () {
    const text = `start\n\r\x1b[2J\x9b\u2028\u202e"${"y".repeat(5000)}`
    const [cluster, logs] = [newCluster(), captureLogs()]
    const [Known, Missing] = [Task.make(text, { error: Schema.String }), Task.make(`${text}2`)]
    const [older, newer] = [TaskGroup.make(text, [Known]), TaskGroup.make(text, [Known, Missing])]
    const handlers = older.toLayer({ [text]: () => Effect.fail(text) })
    const consumer = yield* cluster.consumer({ group: older, handlers, waitForTask: 1 })
    const [pool, redis] = [yield* Effect.provide(cluster.submitter({}, newer), logs.layer), yield* cluster.client]
    yield* pool.submit(Known, undefined, { id: text, name: text })
    const errors = [yield* Effect.flip(pool.run(Missing, undefined)), yield* Effect.flip(pool.job(Missing, text))]
    const [key] = yield* Effect.promise(() => redis.keys(`${cluster.queueOptions.prefix}:*:job-start*`))
    const reason = yield* Effect.promise(() => redis.hget(key, "failedReason"))
    yield* consumer.leave
    const removed = yield* pool.submit(Known, undefined, { id: `${text}3` })
    yield* Effect.promise(() => redis.del(`${key}3`))
    errors.push(yield* Effect.flip(removed.join))
    yield* pool.close()

    expect(errors.map((error) => error.reason)).toEqual(["missingTask", "idTaken", "lost"])
    expect(logs.lines).toHaveLength(1)
    for (const line of [...errors.map(({ message }) => message), logs.lines[0].text, reason.split("\n")[0]]) {
      expect(line).toContain("start")
      expect(line).not.toMatch(/[\p{Cc}\p{Zl}\p{Bidi_Control}]/u)
      expect(line.length).toBeLessThan(1000)
    }
  })
})
