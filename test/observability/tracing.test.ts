import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Logger, Option, Tracer } from "effect"
import { TestClock } from "effect/testing"
import { Pool } from "effect-workpool"
import { localBackends, supervisedBackends } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { observed, Play } from "./observed.js"

const captureSpans = () => {
  const spans = []
  const tracer = Tracer.make({
    span(options) {
      spans.push(new Tracer.NativeSpan(options))
      return spans.at(-1)
    }
  })
  const parentOf = (span) => spans.find(({ spanId }) => spanId === Option.getOrUndefined(span.parent)?.spanId)
  const path = (span) => (span === undefined ? [] : [...path(parentOf(span)), span.name])
  return {
    spans,
    record: Effect.withTracer(tracer),
    named: (name) => spans.find((span) => span.name === name),
    /** Each span after its ancestors, which are found by id, as a tracing server finds them. */
    paths: () => spans.map((span) => path(span).join(" > "))
  }
}

const attributes = (span) => Object.fromEntries(span.attributes)

describe("a job's span", () => {
  it.effect("is under its submitter's, and has the queue time, the worker and the attempts", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* Pool.make(1, { name: "mail", tracing: true })
      yield* pool.submit(Effect.sleep("3 seconds"))
      let attempts = 0
      const flaky = Effect.suspend(() => (++attempts < 2 ? Effect.fail("not yet") : Effect.sleep("1 second")))
      const job = yield* pool
        .submit(flaky, { name: "send", key: "ann", retry: { times: 1 } })
        .pipe(Effect.withSpan("request"), trace.record)
      yield* TestClock.adjust("4 seconds")
      yield* job.join

      expect(trace.paths()).toEqual(["request", "request > send"])
      const span = trace.named("send")
      expect(attributes(span)).toEqual({
        "pool.name": "mail",
        "job.id": job.id,
        "job.key": "ann",
        "job.queued_ms": 3000,
        "job.worker_id": 0,
        "job.attempts": 2
      })
      expect(span.events.map(([name]) => name)).toEqual(["started", "retrying", "started"])
      expect(span.events[1][2]["effect.cause"]).toContain("not yet")
      expect(span.status.endTime - span.status.startTime).toBe(4_000_000_000n)
    })
  )

  it.effect("ends for a job that never starts", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* Pool.make(1, { tracing: true })
      yield* pool.pause
      yield* (yield* trace.record(pool.submit(Effect.void))).cancel
      expect(Cause.squash(trace.named("job").status.exit.cause)._tag).toBe("JobCancelled")
      expect(attributes(trace.named("job"))).toMatchObject({ "job.attempts": 0 })
    })
  )

  it.effect("is not made without `tracing`", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* Pool.make(1)
      yield* pool.run(Effect.withSpan(Effect.void, "own")).pipe(Effect.withSpan("request"), trace.record)
      expect(trace.paths()).toEqual(["request", "request > own"])
    })
  )
})

describe.each(localBackends)("a handler's spans, on $name", (backend) => {
  const play = (script, options = {}) =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* backend.make({ size: 1, tracing: true, ...options }, observed)
      const run = (name) => pool.run(Play, name).pipe(Effect.withSpan("request"), trace.record)
      return { ...trace, pool, run, exit: yield* Effect.exit(Effect.annotateSpans(run(script), "tenant", "acme")) }
    })

  it.live("continue the submitter's trace, with their attributes", () =>
    Effect.gen(function* () {
      const { named, paths, spans } = yield* play("nested")
      expect(paths().at(-1)).toBe("request > Play > outer > inner")
      expect(spans.map(({ status, traceId }) => [status._tag, traceId])).toEqual(
        Array(4).fill(["Ended", named("request").traceId])
      )
      expect(attributes(named("Play"))).toMatchObject({ "job.task": "Play", "job.worker_id": 0, "job.attempts": 1 })
      expect(attributes(named("outer"))).toEqual({ table: "users", tenant: "acme" })
      expect(attributes(named("inner"))).toEqual({ rows: 3, tenant: "acme" })
      expect(named("inner").kind).toBe("client")
    })
  )

  it.live("carry a failure, once for each attempt", () =>
    Effect.gen(function* () {
      const { paths, spans } = yield* play("failing", { retry: { times: 1 } })
      expect(paths().slice(2)).toEqual(["request > Play > doomed", "request > Play > doomed"])
      for (const { status } of spans) expect(Cause.squash(status.exit.cause)).toMatchObject({ why: "no" })
    })
  )

  it.live("get the lines that are logged inside them", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* backend.make({ size: 1, tracing: true }, observed)
      yield* pool.run(Play, "logInSpan").pipe(trace.record, Effect.provide(Logger.layer([Logger.tracerLogger])))
      expect(trace.named("inner").events.map(([text]) => text)).toEqual(["inside"])
    })
  )

  it.live("can have a parent and a link that have already ended", () =>
    Effect.gen(function* () {
      const { named, paths } = yield* play("late")
      expect(paths().at(-1)).toBe("request > Play > first > second")
      expect(named("second").links).toMatchObject([
        { span: { spanId: named("first").spanId }, attributes: { why: "after" } }
      ])
    })
  )

  it.live("stay with their own submitter, and follow its sampling and its switch", () =>
    Effect.gen(function* () {
      const { pool, spans } = yield* play("nested")
      const [unsampled, off] = [captureSpans(), captureSpans()]
      const run = pool.run(Play, "nested")
      yield* Effect.all(
        [
          run.pipe(Effect.withSpan("request", { sampled: false }), unsampled.record),
          run.pipe(Effect.withTracerEnabled(false), off.record)
        ],
        { concurrency: 2 }
      )
      expect(unsampled.spans.map(({ sampled }) => sampled)).toEqual([false, false, false, false])
      expect(off.spans).toEqual([])
      expect(spans).toHaveLength(4)
    })
  )
})

describe.each(supervisedBackends)("a trace, on $name", (backend) => {
  it.live("has no span left open by a worker that crashed", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* backend.make({ size: 1, tracing: true }, observed)
      expect((yield* Effect.flip(trace.record(pool.run(Play, "crashing"))))._tag).toBe("WorkerCrashed")
      expect(trace.paths()).toEqual(["Play", "Play > cut short"])
      expect(trace.spans.map(({ status }) => Exit.isFailure(status.exit))).toEqual([true, true])
    })
  )

  it.live("gets nothing from a worker without `tracing`", () =>
    Effect.gen(function* () {
      const trace = captureSpans()
      const pool = yield* backend.make({ size: 1 }, observed)
      yield* pool.run(Play, "nested").pipe(Effect.withSpan("request"), trace.record)
      expect(trace.paths()).toEqual(["request"])
    })
  )

  it.live("harms no job when the tracer throws", () => {
    const logs = captureLogs()
    const fail = () => {
      throw new Error("exporter is down")
    }
    const tracers = [fail, (options) => Object.assign(new Tracer.NativeSpan(options), { event: fail, end: fail })]
    return Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1, tracing: true }, observed)
      for (const span of tracers) yield* Effect.withTracer(pool.run(Play, "nested"), Tracer.make({ span }))
      expect(yield* pool.stats).toMatchObject({ succeeded: 2, running: 0 })
      expect(new Set(logs.lines.map(({ cause }) => Cause.squash(cause).message))).toEqual(new Set(["exporter is down"]))
    }).pipe(Effect.provide(logs.layer))
  })
})
