import { describe, expect } from "@effect/vitest"
import { Context, Effect, Latch, Option, Schedule, Schema, Stream } from "effect"
import { Job, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { Controlled, Double } from "../fixtures/controlled.js"
import { clocked, effects, fibers, live, processes, threads } from "../support/rig.ts"
import { makeJobController } from "../support/jobController.ts"

const Tenant = Context.Service("Tenant")
const tenant = Effect.map(Effect.serviceOption(Tenant), Option.getOrNull)
const as = (name) => Effect.provideService(Tenant, name)

describe("a job sees its submitter's context", () => {
  clocked("and no other's, also when one job's end starts the next", function* () {
    const pool = yield* Pool.make(1)
    const go = yield* Latch.make()
    const jobs = [
      yield* pool.submit(Effect.andThen(go.await, tenant)).pipe(as("a")),
      yield* pool.submit(tenant).pipe(as("b")),
      yield* pool.submit(tenant)
    ]
    yield* go.open.pipe(as("opener"))
    expect(yield* Effect.forEach(jobs, (job) => job.join.pipe(as("joiner")))).toEqual(["a", "b", null])
  })

  clocked("not that of whoever made, resumed or resized the pool", function* () {
    const pool = yield* Pool.make(1).pipe(as("maker"))
    yield* pool.pause
    const job = yield* pool.submit(tenant)
    yield* Effect.andThen(pool.resize(2), pool.resume).pipe(as("operator"))
    expect(yield* job.join).toBeNull()
  })

  clocked("in batch calls, groups, nested jobs and retries", function* () {
    const pool = yield* Pool.make(1)
    const group = yield* pool.group().pipe(as("group"))
    const second = Effect.flatMap(Job.current, ({ attempt }) => (attempt === 1 ? Effect.fail("again") : tenant))
    const seen = yield* Effect.all([
      pool.map([1], () => tenant).pipe(as("map")),
      Stream.runCollect(pool.mapStream([1], () => tenant)).pipe(as("stream")),
      group.run(tenant).pipe(as("member")),
      pool.run(Effect.all([pool.run(tenant), pool.run(tenant).pipe(as("inner")), tenant])).pipe(as("outer")),
      pool.run(second, { retry: { times: 1 } }).pipe(as("retried"))
    ])
    expect(seen).toEqual([["map"], ["stream"], "member", ["outer", "inner", "outer"], "retried"])
  })

  clocked("with its span and its log annotations", function* (logs) {
    const pool = yield* Pool.make(1).pipe(Effect.annotateLogs({ maker: true }))
    yield* pool.pause
    const work = Effect.andThen(Effect.log("working"), Effect.currentSpan)
    const job = yield* pool.submit(work).pipe(Effect.annotateLogs({ request: 7 }), Effect.withSpan("request"))
    yield* pool.resume
    expect((yield* job.join).name).toBe("request")
    expect(logs.map(({ annotations }) => annotations)).toEqual([{ request: 7 }])
  })

  clocked("when it is a task on a fiber", function* () {
    const Who = Task.make("Who", { success: Schema.NullOr(Schema.String) })
    const Tasks = TaskGroup.make("Tenants", [Who])
    const pool = yield* TaskPool.make(Tasks, { handlers: Tasks.toLayer({ Who: () => tenant }), size: 1 })
    yield* pool.pause
    const jobs = [yield* pool.submit(Who).pipe(as("a")), yield* pool.submit(Who).pipe(as("b")), yield* pool.submit(Who)]
    yield* pool.resume
    expect(yield* Effect.forEach(jobs, (job) => job.join)).toEqual(["a", "b", null])
  })
})

describe.each([effects, fibers, threads, processes])("the effects in options, on $name", (backend) => {
  const noting = (seen, result) => () => Effect.map(tenant, (name) => (seen.push(name), result))
  const policies = {
    while: (seen) => ({ times: 1, while: noting(seen, true) }),
    until: (seen) => ({ times: 1, until: noting(seen, false) }),
    schedule: (seen) => ({ schedule: Schedule.modifyDelay(Schedule.recurs(1), noting(seen, 0)) }),
    Schedule: (seen) => Schedule.modifyDelay(Schedule.recurs(1), noting(seen, 0))
  }

  for (const [form, policy] of Object.entries(policies)) {
    live(`a pool's retry ${form} sees the services of make, and a job's those of its submitter`, function* () {
      const controller = yield* makeJobController
      const [ofPool, ofJob] = [[], []]
      const pool = yield* backend.make({ size: 1, retry: policy(ofPool) }).pipe(as("maker"))
      const calls = { plain: undefined, limited: { timeout: "1 hour" }, own: { retry: policy(ofJob) } }
      for (const [label, options] of Object.entries(calls)) {
        const job = yield* pool.submit(Controlled, controller.job(label), options).pipe(as("submitter"))
        yield* controller.finish(label, "fail")
        yield* controller.finish(label, "succeed", 2)
        yield* job.join
      }
      expect([ofPool, ofJob]).toEqual([["maker", "maker"], ["submitter"]])
    })
  }

  live("whenReady sees the services of make", function* () {
    const seen = []
    const pool = yield* backend.make({ size: 1, whenReady: noting(seen)() }).pipe(as("maker"))
    yield* pool.map(Double, [1, 2]).pipe(as("submitter"))
    expect(new Set(seen)).toEqual(new Set(["maker"]))
  })
})
