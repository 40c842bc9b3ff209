import { describe, expect, it } from "@effect/vitest"
import { Effect, Exit, Fiber, Option, Schedule, Tracer } from "effect"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { makeJobController } from "../support/jobController.ts"
import { defectOf, endOf, range, start } from "../support/rig.ts"
import { FailOdd, Point, Report, Whoami } from "./tasks.js"

const pollUntil = (ask, until) => Effect.repeat(ask, { until, schedule: Schedule.spaced(5) })
const statusOf = (pool, task, id) => Effect.map(pool.status(task, id), Option.getOrUndefined)
const inState = (pool, task, id, state) => pollUntil(statusOf(pool, task, id), (status) => status?.state === state)

export const ids = (make) =>
  describe("ids and status", () => {
    const test = (name, body) => it.live(name, () => Effect.gen(body))

    test("a job is found by its id in every state", function* () {
      const [controller, pool] = [yield* makeJobController, yield* make({ size: 1 })]
      const running = yield* pool.submit(Report, { count: 3, controlled: controller.job("a") }, { id: "a" })
      yield* controller.started("a")
      const queued = yield* pool.submit(Double, 1)
      yield* pool.submit(Double, 1, { id: "later", delay: "1 hour" })
      const retry = { times: 1, backoff: "1 hour" }
      const retrying = yield* pool.submit(FailOdd, 1, { id: "again", retry })

      const progress = new Point({ x: 2, y: 0 })
      const reported = yield* pollUntil(statusOf(pool, Report, "a"), (status) => status.progress?.x === 2)
      expect(reported).toStrictEqual({ id: "a", state: "running", attempts: 1, progress, outcome: undefined })
      expect(yield* statusOf(pool, Double, queued.id)).toMatchObject({ id: queued.id, state: "queued", attempts: 0 })
      expect(yield* statusOf(pool, Double, "later")).toMatchObject({ state: "delayed", attempts: 0 })

      yield* controller.finish("a")
      const outcome = yield* running.await
      expect(yield* statusOf(pool, Report, "a")).toStrictEqual({ ...reported, state: "succeeded", outcome })
      expect(yield* inState(pool, FailOdd, "again", "delayed")).toMatchObject({ attempts: 1, outcome: undefined })
      yield* retrying.cancel
      const cancelled = yield* statusOf(pool, FailOdd, "again")
      expect([cancelled.state, endOf(cancelled.outcome)]).toEqual(["failed", "JobCancelled"])
      const error = yield* Effect.flip(pool.run(FailOdd, 3, { id: "bad" }))
      expect(error).toBeInstanceOf(Boom)
      expect((yield* statusOf(pool, FailOdd, "bad")).outcome.exit).toMatchObject(Exit.fail(error))

      for (const id of ["never submitted", "", "meta", "999", "a"])
        expect(yield* statusOf(pool, Double, id)).toBeUndefined()
      expect(yield* defectOf(pool.status(Double, 1))).toMatchObject({ _tag: "InvalidOption", option: "id" })
      yield* pool.close("interrupt")
    })

    test("submitting an id again gives its job, and adds no count, hook or span", function* () {
      const [controller, hooks, spans] = [yield* makeJobController, [], []]
      const note =
        (name) =>
        ({ id }) =>
          Effect.sync(() => hooks.push(`${name} ${id}`))
      const span = (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]
      const pool = yield* make({ size: 1, tracing: true, onSuccess: note("pool") })
      const submit = (label) =>
        pool
          .submit(Controlled, controller.job(label), { id: "x", name: label, onSuccess: note(label) })
          .pipe(Effect.withTracer(Tracer.make({ span })))
      const jobs = yield* Effect.forEach(["first", "second", "third"], submit, { concurrency: 3 })
      yield* controller.started("first")
      const waiting = yield* start(pool.run(Controlled, controller.job("run"), { id: "x" }))
      for (const _ of range(5)) yield* pool.status(Controlled, "x")
      yield* controller.finish("first")
      expect(yield* Fiber.join(waiting)).toBe("first")
      jobs.push(yield* submit("late"))

      const outcomes = yield* Effect.forEach(jobs, (job) => job.await)
      expect(outcomes).toMatchObject(jobs.map(() => ({ id: "x", attempts: 1, exit: Exit.succeed("first") })))
      yield* pool.close()
      expect([controller.starts(), hooks.toSorted()]).toEqual([["first"], ["first x", "pool x"]])
      expect(spans.filter(({ attributes }) => attributes.has("job.id"))).toHaveLength(1)
      expect(yield* pool.stats).toMatchObject({ submitted: 1, succeeded: 1, queued: 0, running: 0 })
    })

    test("a batch with ids repeats none of its work, and a second caller gets the last report", function* () {
      const pool = yield* make({ size: 2 })
      const id = (n) => (n === 0 ? undefined : `n${n % 3}`)
      expect(yield* pool.map(Double, [0, 1, 2, 4], { id })).toEqual([0, 2, 4, 2])
      expect(yield* pool.map(Double, [5, 3, 0], { id })).toEqual([4, 6, 0])
      expect(yield* pool.stats).toMatchObject({ submitted: 5, succeeded: 5 })
      expect(yield* pool.run(Whoami, undefined, { id: "me" })).toMatchObject({ id: "me" })
      expect(yield* defectOf(pool.map(Double, [1], { id: "all" }))).toMatchObject({ option: "id" })

      const seen = []
      yield* pool.run(Report, { count: 2 }, { id: "r" })
      yield* pool.run(Report, { count: 9 }, { id: "r", onProgress: ({ x }) => Effect.sync(() => seen.push(x)) })
      expect(seen).toEqual([1])
    })

    test("a payload that does not fit leaves its id free", function* () {
      const pool = yield* make({ size: 1 })
      expect(endOf(yield* Effect.exit(pool.run(Double, "text", { id: "x" })))).toBe("CodecError")
      expect(yield* pool.run(Double, 1, { id: "x" })).toBe(2)
    })

    test("any caller's cancel ends the job for all, and its id stays taken", function* () {
      const [controller, pool] = [yield* makeJobController, yield* make({ size: 1 })]
      const submit = (label) => pool.submit(Controlled, controller.job(label), { id: "x" })
      const first = yield* submit("a")
      yield* controller.started("a")
      yield* (yield* submit("b")).cancel
      expect([endOf(yield* first.await), endOf(yield* (yield* submit("c")).await)]).toEqual([
        "JobCancelled",
        "JobCancelled"
      ])

      for (const call of [
        pool.run(Controlled, controller.job("f"), { id: "x" }),
        pool.map(Controlled, [controller.job("g")], { id: () => "x" })
      ])
        expect(yield* Effect.flip(call)).toMatchObject({ _tag: "JobCancelled" })

      const other = yield* pool.submit(Controlled, controller.job("d"), { id: "y" })
      yield* controller.started("d")
      yield* Effect.flatMap(start(pool.run(Controlled, controller.job("e"), { id: "y" })), Fiber.interrupt)
      expect([endOf(yield* other.await), controller.starts()]).toEqual(["JobCancelled", ["a", "d"]])
    })
  })
