import { describe, expect } from "@effect/vitest"
import { Context, Effect, Latch, Option, Schema, Stream } from "effect"
import { Job, Pool, Task, TaskGroup, TaskPool } from "effect-workpool"
import { clocked } from "../support/rig.ts"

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
