import { describe, expect, it } from "@effect/vitest"
import { Cause, Context, Deferred, Effect, Exit, Latch, Scope } from "effect"
import { JobTimeout } from "effect-workpool"
import { Boom, Controlled, Double } from "../fixtures/controlled.js"
import { captureLogs } from "../support/logs.ts"
import { makeJobController } from "../support/jobController.ts"
import { errorOf } from "../support/rig.ts"
import { Busy, FailOdd, Throw } from "./tasks.js"

export const policies = (make) => {
  describe("order", () => {
    it.live("higher priority starts first, and equals in the order of submission", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        yield* pool.submit(Controlled, controller.job("first"))
        yield* controller.started("first")
        for (const [label, priority] of Object.entries({ low: -1, a: 0, high: 5, b: 0 })) {
          yield* pool.submit(Controlled, controller.job(label), { priority })
        }
        const order = ["first", "high", "a", "b", "low"]
        for (const label of order) yield* Effect.forkChild(controller.finish(label))
        yield* pool.awaitIdle
        expect(controller.starts()).toEqual(order)
      })
    )

    it.live("jobs with one key run one at a time and in order, across a retry, and hold up no other key", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 2 })
        yield* pool.submit(Controlled, controller.job("a1"), { key: "a", retry: { times: 1, backoff: "20 millis" } })
        const last = yield* pool.submit(Controlled, controller.job("a2"), { key: "a", priority: 9 })
        yield* controller.started("a1")
        const other = yield* pool.submit(Controlled, controller.job("b1"), { key: "b" })
        yield* controller.finish("b1")
        yield* other.join
        yield* controller.finish("a1", "fail")
        yield* controller.finish("a1", "succeed", 2)
        yield* controller.finish("a2")
        yield* last.join
        expect(controller.starts()).toEqual(["a1", "b1", "a1", "a2"])
      })
    )
  })

  describe("a task's retryAfter", () => {
    it.live("replaces the back-off or ends the retries, and adds none", () =>
      Effect.gen(function* () {
        const pool = yield* make({ size: 1 })
        const ended = (label, retry) =>
          Effect.map(pool.settle(Busy, [label], { retry }), ([{ attempts, exit }]) => [
            attempts,
            ...exit.cause.reasons.map(({ defect, error }) => error?._tag ?? defect.name)
          ])
        expect(yield* ended("5 millis", { times: 2, backoff: "1 hour" })).toEqual([3, "Boom"])
        expect(yield* ended("nothing", { times: 1, backoff: { initial: 5, jitter: 1 } })).toEqual([2, "Boom"])
        expect(yield* ended("never", { times: 2 })).toEqual([1, "Boom"])
        expect(yield* ended("5 millis", undefined)).toEqual([1, "Boom"])
        expect(yield* ended("throws", { times: 2 })).toEqual([1, "Boom", "SyntaxError"])
        expect(yield* ended("soon", { times: 2 })).toEqual([1, "Boom", "InvalidOption"])
      })
    )
  })

  describe("time limits", () => {
    it.live("a timeout stops the job, and the pool carries on", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const error = yield* Effect.flip(pool.run(Controlled, controller.job("a"), { timeout: "200 millis" }))
        expect(error).toBeInstanceOf(JobTimeout)
        expect(error).toMatchObject({ phase: "running", option: "timeout" })
        yield* controller.interrupted("a")
        expect(yield* pool.run(Double, 1)).toBe(2)
      })
    )

    it.live("a deadline counts time in the queue, and is not retried", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1, retry: { times: 3 } })
        yield* pool.submit(Controlled, controller.job("busy"))
        yield* controller.started("busy")
        const error = yield* Effect.flip(pool.run(Controlled, controller.job("late"), { deadline: "50 millis" }))
        expect(error).toMatchObject({ _tag: "JobTimeout", phase: "queued", option: "deadline" })
        yield* controller.finish("busy")
        expect(yield* pool.run(Double, 1)).toBe(2)
        expect(controller.starts()).toEqual(["busy"])
      })
    )
  })

  describe("retry", () => {
    it.live("covers typed errors up to `times`, and never defects", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1, retry: { times: 2, backoff: "10 millis" } })
        const job = yield* pool.submit(Controlled, controller.job("a"))
        yield* controller.finish("a", "fail")
        expect((yield* controller.finish("a", "succeed", 2)).attempt).toBe(2)
        expect(yield* job.await).toMatchObject({ attempts: 2, exit: { _tag: "Success" } })

        const [exhausted] = yield* pool.settle(FailOdd, [1])
        expect(exhausted.attempts).toBe(3)
        expect(errorOf(exhausted)).toBeInstanceOf(Boom)

        const [replaced] = yield* pool.settle(FailOdd, [1], { retry: { times: 0 } })
        expect(replaced.attempts).toBe(1)

        const [died] = yield* pool.settle(Throw, ["no"])
        expect([died.attempts, Cause.hasDies(died.exit.cause)]).toEqual([1, true])
      })
    )

    it.live("covers an attempt's timeout", () =>
      Effect.gen(function* () {
        const controller = yield* makeJobController
        const pool = yield* make({ size: 1 })
        const [outcome] = yield* pool.settle(Controlled, [controller.job("a")], {
          timeout: "50 millis",
          retry: { times: 1 }
        })
        expect(outcome.attempts).toBe(2)
        expect(errorOf(outcome)).toBeInstanceOf(JobTimeout)
      })
    )
  })

  it.live("the hooks of the job and of the pool each hear of an ending once, before close returns", () =>
    Effect.gen(function* () {
      const heard = []
      const hooks = (owner) =>
        Object.fromEntries(
          ["onStart", "onSuccess", "onError", "onDefect"].map((hook) => [
            hook,
            ({ name }) => Effect.sync(() => heard.push(`${owner} ${hook} ${name}`))
          ])
        )
      const pool = yield* make({ size: 1, ...hooks("pool") })
      yield* Effect.exit(pool.run(Double, 1, hooks("job")))
      yield* Effect.exit(pool.run(FailOdd, 1, hooks("job")))
      yield* Effect.exit(pool.run(Throw, "no", hooks("job")))
      yield* pool.close()
      const expected = [
        "onStart Double",
        "onSuccess Double",
        "onStart FailOdd",
        "onError FailOdd",
        "onStart Throw",
        "onDefect Throw"
      ].flatMap((call) => [`job ${call}`, `pool ${call}`])
      expect(heard.toSorted()).toEqual(expected.toSorted())
    })
  )

  it.live("the pool's hooks see the services of make, and a job's those of its submitter", () =>
    Effect.gen(function* () {
      const Who = Context.Service("Who")
      const seen = []
      const hooks = (owner) => {
        const hook = () => Who.use((who) => Effect.sync(() => seen.push(`${owner} ${who}`)))
        return { onStart: hook, onSuccess: hook }
      }
      const pool = yield* Effect.provideService(make({ size: 1, ...hooks("pool") }), Who, "maker")
      yield* Effect.provideService(pool.run(Double, 1, hooks("job")), Who, "submitter")
      yield* pool.close()
      expect(seen.toSorted()).toEqual(["job submitter", "job submitter", "pool maker", "pool maker"])
    })
  )

  it.live("a hook that closes its pool's own scope dies of that, and does not hang", () =>
    Effect.gen(function* () {
      const scope = yield* Scope.fork(yield* Effect.scope)
      const closing = yield* Deferred.make()
      const onSuccess = () => Deferred.into(Scope.close(scope, Exit.void), closing)
      const pool = yield* Scope.provide(make({ size: 1, onSuccess }), scope)
      yield* pool.run(Double, 1)
      expect(errorOf(yield* Effect.exit(Deferred.await(closing))).message).toMatch(/^Deadlock: a hook called close/)
      yield* pool.close()
      expect(yield* pool.stats).toMatchObject({ state: "closed" })
    }).pipe(Effect.scoped)
  )

  it.live("a hook that never ends is interrupted when the scope closes, with a warning", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const [entered, interrupted] = [yield* Latch.make(), yield* Latch.make()]
      const onSuccess = () => Effect.onInterrupt(Effect.andThen(entered.open, Effect.never), () => interrupted.open)
      yield* make({ size: 1, onSuccess }).pipe(
        Effect.flatMap((pool) => pool.map(Double, [1, 2])),
        Effect.andThen(entered.await),
        Effect.scoped,
        Effect.provide(logs.layer)
      )
      yield* interrupted.await
      expect(logs.lines).toMatchObject([{ level: "Warn", text: expect.stringContaining("abandoned 2 hook call") }])
    })
  )
}
