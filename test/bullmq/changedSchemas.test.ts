import { expect } from "@effect/vitest"
import { Effect, Latch, Schema } from "effect"
import { Task, TaskGroup } from "effect-workpool"
import { errorOf, range } from "../support/rig.ts"
import { describeAtOnce, quietTest as test, sharedRedis, untilCounts } from "./cluster.ts"

const release = (payload) => {
  const Send = Task.make("Send", { payload, success: Schema.String })
  return { Send, group: TaskGroup.make("Mail", [Send]) }
}
const [older, newer] = [release(Schema.Number), release(Schema.Union([Schema.Number, Schema.String]))]

describeAtOnce("a payload that one consumer cannot decode", () => {
  const newCluster = sharedRedis()

  const consume = (cluster, { group }, options, handle = (payload) => Effect.succeed(`${payload}`)) =>
    cluster.consumer({ group, handlers: group.toLayer({ Send: handle }), size: 2, ...options })

  test("waits for one that can, uses no attempt, and holds up only its key", function* () {
    const [cluster, starts] = [newCluster(), []]
    const pool = yield* cluster.submitter({}, newer.group)
    const patient = { waitForTask: "1 hour" }
    yield* Effect.all([consume(cluster, older, patient), consume(cluster, older, patient)])
    yield* cluster.consumer({
      group: TaskGroup.make("Mail", []),
      handlers: TaskGroup.make("Mail", []).toLayer({}),
      ...patient
    })
    const texts = range(40).map(String)
    const jobs = yield* Effect.forEach(texts, (text, at) =>
      pool.submit(newer.Send, text, { tenant: at % 3 || undefined })
    )
    const keyed = yield* Effect.forEach(["head", 7], (payload) => pool.submit(newer.Send, payload, { key: "k" }))
    expect(yield* pool.run(newer.Send, 1)).toBe("1")
    yield* untilCounts(pool, { delayed: 41, queued: 1, running: 0 })

    yield* consume(cluster, newer, patient, (payload) => Effect.sync(() => (starts.push(payload), `${payload}`)))
    const outcomes = yield* Effect.forEach([...jobs, ...keyed], (job) => job.await)
    expect(outcomes.map(({ attempts, exit }) => [attempts, exit.value])).toEqual(
      [...texts, "head", "7"].map((text) => [1, text])
    )
  })

  test("fails with its CodecError after waitForTask, but not while a consumer that has yet to try it is live", function* () {
    const [cluster, gate] = [newCluster(), Latch.makeUnsafe()]
    const pool = yield* cluster.submitter({}, newer.group)
    const busy = yield* consume(cluster, newer, { size: 1 }, (payload) => Effect.as(gate.await, `${payload}`))
    yield* Effect.andThen(pool.submit(newer.Send, 0), untilCounts(pool, { running: 1 }))
    yield* consume(cluster, older, { waitForTask: 200 })
    const job = yield* pool.submit(newer.Send, "text")
    yield* Effect.andThen(Effect.sleep(1500), gate.open)
    expect(yield* job.join).toBe("text")

    yield* busy.leave
    const began = Date.now()
    const outcome = yield* (yield* pool.submit(newer.Send, "text")).await
    expect([errorOf(outcome), outcome.attempts]).toMatchObject([{ _tag: "CodecError", part: "payload" }, 0])
    expect(Date.now() - began).toBeGreaterThan(195)
  })

  test("meets its deadline", function* () {
    const cluster = newCluster()
    yield* consume(cluster, older, { waitForTask: "1 hour" })
    yield* Effect.scoped(
      Effect.flatMap(cluster.submitter({}, newer.group), (gone) => gone.submit(newer.Send, "text", { deadline: 400 }))
    )
    yield* untilCounts(yield* cluster.submitter({}, newer.group), { failed: 1 })
  })
})
