import { readFileSync } from "node:fs"
import { expect } from "@effect/vitest"
import { UnrecoverableError, Worker } from "bullmq"
import { Cause, Duration, Effect, Exit, Option, Schema } from "effect"
import * as Workpool from "effect-workpool"
import { errorOf } from "../support/rig.ts"
import { describeWithRedis, pollUntil, sharedRedis, test } from "./cluster.ts"

const { Job, Task, TaskGroup } = Workpool
const v1 = JSON.parse(readFileSync(new URL("./format/v1.json", import.meta.url), "utf8"))

class Bounced extends Schema.TaggedError()("Bounced", { code: Schema.Number }) {}
const Send = Task.make("Send", {
  payload: Schema.Struct({ to: Schema.String, at: Schema.Date, weight: Schema.Number }),
  success: Schema.String,
  error: Bounced
})
const group = TaskGroup.make(v1.group, [Send])
const mail = (to, weight) => ({ to, at: new Date(5), weight })

describeWithRedis("version 1 of the stored format", () => {
  const newCluster = sharedRedis()

  test("is what a submitter writes", function* () {
    const cluster = newCluster()
    const [pool, queue] = [yield* cluster.submitter({}, group), yield* cluster.queue(v1.queue)]
    yield* pool.submit(Send, mail("ann", 2), { id: "1" })
    const limits = { timeout: "30 seconds", deadline: "1 hour", retry: { times: 2, backoff: { initial: 1 } } }
    yield* pool.submit(Send, mail("bob", -0), { id: "order:2", name: "reminder", key: "a b", priority: 5, ...limits })
    const [plain, keyed] = v1.orders
    for (const { data, jobId, priority } of [plain, keyed]) {
      const job = yield* Effect.promise(() => queue.getJob(jobId))
      expect([job.name, job.data, job.priority]).toEqual(["Send", data, priority])
    }
    const redis = yield* cluster.client
    const line = `${cluster.queueOptions.prefix}:${v1.queue}/workpool:line:${keyed.line}`
    expect(yield* Effect.promise(() => redis.zrange(line, "0", "-1"))).toEqual([keyed.jobId])
  })

  test("is read by a consumer, which answers in it", function* () {
    const cluster = newCluster()
    const queue = yield* cluster.queue(v1.queue)
    for (const { data, jobId, priority } of v1.orders) {
      yield* Effect.promise(() => queue.add("Send", data, { jobId, priority }))
    }
    const seen = {}
    const send = Effect.fnUntraced(function* (payload) {
      const { attempt, id, key, name } = yield* Job.current
      const traceId = Option.getOrUndefined(yield* Effect.option(Effect.currentParentSpan))?.traceId
      seen[id] = { payload, attempt, key, name, traceId }
      return payload.to === "bob" ? yield* new Bounced({ code: 550 }) : "sent"
    })
    yield* cluster.consumer({ group, handlers: group.toLayer({ Send: send }) })
    const counts = Effect.promise(() => queue.getJobCounts("completed", "failed"))
    yield* pollUntil(counts, ({ completed, failed }) => completed + failed === 3)
    expect(seen).toEqual({
      "1": { payload: mail("ann", 2), attempt: 1, name: "Send" },
      "order:2": { payload: mail("bob", -0), attempt: 3, name: "reminder", key: "a b" },
      "3": { payload: mail("cy", Number.NaN), attempt: 1, name: "Send", traceId: v1.orders[2].data.trace.traceId }
    })
    const [sent, bounced] = yield* Effect.promise(() => Promise.all(v1.orders.map(({ jobId }) => queue.getJob(jobId))))
    const report = { ...v1.report, workerId: 0, queuedFor: expect.any(Number), ranFor: expect.any(Number) }
    expect(sent.returnvalue).toEqual({ ...report, attempts: 1, retries: 0, exit: v1.exits.success })
    const stored = JSON.parse(bounced.failedReason.split("\n")[1])
    expect(stored).toEqual({ ...report, attempts: 3, retries: 2, exit: v1.exits.error })
  })

  test("is read by a submitter, whatever the ending", function* () {
    const cluster = newCluster()
    const answer = async ({ data }) => {
      const report = { ...v1.report, exit: v1.exits[data.payload.to] }
      if ("success" in report.exit) return report
      throw new UnrecoverableError(`A line for people\n${JSON.stringify(report)}`)
    }
    yield* Effect.acquireRelease(
      Effect.sync(() => new Worker(v1.queue, answer, cluster.queueOptions)),
      (worker) => Effect.promise(() => worker.close())
    )
    const mails = Object.keys(v1.exits).map((ending) => mail(ending, 1))
    const outcomes = yield* (yield* cluster.submitter({}, group)).settle(Send, mails)
    const { defect, error, interrupt, success, ...ofThePool } = Object.fromEntries(
      outcomes.map((outcome) => [outcome.input.to, outcome])
    )
    const times = { queuedFor: Duration.millis(12), ranFor: Duration.millis(4.5) }
    expect(success).toMatchObject({ attempts: 2, workerId: 3, ...times, exit: Exit.succeed("sent") })
    expect(errorOf(error)).toStrictEqual(new Bounced({ code: 550 }))
    expect(errorOf(defect)).toBeInstanceOf(TypeError)
    expect(errorOf(defect)).toMatchObject({ message: "no socket", port: 25, cause: { message: "closed" } })
    expect([Cause.hasDies(defect.exit.cause), Cause.hasInterruptsOnly(interrupt.exit.cause)]).toEqual([true, true])
    for (const [tag, outcome] of Object.entries(ofThePool)) {
      const { fields } = v1.exits[tag].failure[0]
      expect(errorOf(outcome)).toBeInstanceOf(Reflect.get(Workpool, tag))
      expect(errorOf(outcome)).toMatchObject({ ...fields, ...(fields.after && { after: Duration.seconds(30) }) })
    }
  })
})
