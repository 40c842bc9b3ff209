import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Logger, References, Tracer } from "effect"
import { AsyncLocalStorage } from "node:async_hooks"
import { localBackends, supervisedBackends } from "../support/backends.ts"
import { captureLogs } from "../support/logs.ts"
import { Kept, observed, Play, Say } from "./observed.js"

/** What the submitter's logger has been given by the time that the call returns. */
const logged = (call) => {
  const logs = captureLogs()
  return Effect.map(Effect.provide(call, logs.layer), () => [...logs.lines])
}

describe.each(localBackends)("a handler's log lines, on $name", (backend) => {
  it.live("keep their level, and obey the submitter's minimum unless the handler sets its own", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1 }, observed)
      const levels = (script, minimum) =>
        logged(pool.run(Play, script)).pipe(
          Effect.provideService(References.MinimumLogLevel, minimum),
          Effect.map((lines) => lines.map(({ level }) => level))
        )
      expect(yield* levels("levels", "Debug")).toEqual(["Debug", "Info", "Warn", "Error"])
      expect(yield* levels("levels", "Warn")).toEqual(["Warn", "Error"])
      expect(yield* levels("levels", "None")).toEqual([])
      expect(yield* levels("ownLevel", "Error")).toEqual(["Debug"])
    })
  )

  it.live("keep their parts, their cause, their order and the annotations of both sides", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1 }, observed)
      const annotated = Effect.annotateLogs(pool.run(Play, "annotated"), { request: 7, shared: "submitter" })
      expect(yield* logged(annotated)).toMatchObject([
        { parts: ["hello", { n: 1 }, [2, 3]], annotations: { request: 7, step: "parse", shared: "handler" } }
      ])

      const [{ cause, text }] = yield* logged(pool.run(Play, "cause"))
      expect(text).toBe("broke")
      expect(Cause.squash(cause)).toEqual(new TypeError("bad"))

      const many = yield* logged(pool.run(Play, "many"))
      expect(many.map(({ parts }) => parts[0])).toEqual([...Array(500).keys()])
    })
  )
})

describe.each(supervisedBackends)("log lines from $name", (backend) => {
  it.live("reach the logger of their own submitter, with their job's id and worker", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 2 }, observed)
      const submitter = (name) =>
        Effect.gen(function* () {
          const logs = captureLogs()
          const texts = Array.from({ length: 200 }, (_, n) => `${name} ${n}`)
          const outcomes = yield* Effect.provide(pool.settle(Say, texts), logs.layer)
          expect(logs.lines).toHaveLength(200)
          expect(Object.fromEntries(logs.lines.map(({ annotations, text }) => [text, annotations]))).toEqual(
            Object.fromEntries(outcomes.map(({ id, input, workerId }) => [input, { jobId: id, workerId }]))
          )
        })
      yield* Effect.forEach(["ann", "bob"], submitter, { concurrency: 2 })
    })
  )

  it.live("keep the log spans of both sides", () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1 }, observed)
      const lines = []
      const logger = Logger.map(Logger.formatLogFmt, (line) => lines.push(line))
      yield* pool.run(Play, "timed").pipe(Effect.withLogSpan("submitter"), Effect.provide(Logger.layer([logger])))
      expect(lines).toEqual([expect.stringMatching(/handler=\d+ms submitter=\d+ms/)])
    })
  )

  it.live("go to the pool's logger once their job is over, and not to the next submitter's", () =>
    Effect.gen(function* () {
      const ofPool = captureLogs()
      const pool = yield* Effect.provide(backend.make({ size: 1 }, observed), ofPool.layer)
      expect(yield* logged(Effect.andThen(pool.run(Play, "detached"), pool.run(Play, "release")))).toEqual([])
      yield* pool.close()
      expect(ofPool.lines).toMatchObject([{ text: "late", annotations: { jobId: "1" } }])
    })
  )

  it.live("are logged with their submitter's AsyncLocalStorage, or the pool's once their job is over", () =>
    Effect.gen(function* () {
      const storage = new AsyncLocalStorage()
      const seen = {}
      const logger = Logger.layer([Logger.make(({ message }) => (seen[message] = storage.getStore()))])
      const context = yield* Effect.context()
      const as = (name, effect) =>
        Effect.promise(() => storage.run(name, () => Effect.runPromiseWith(context)(Effect.provide(effect, logger))))
      const pool = yield* as("maker", backend.make({ size: 1 }, observed))
      yield* Effect.forEach(["ann", "bob", undefined], (name) => as(name, pool.run(Say, `of ${name}`)), {
        concurrency: 3
      })
      yield* as("cy", Effect.andThen(pool.run(Play, "detached"), pool.run(Play, "release")))
      yield* pool.close()
      expect(seen).toStrictEqual({ "of ann": "ann", "of bob": "bob", "of undefined": undefined, late: "maker" })
    })
  )

  it.live("stay in a worker that has a logger of its own, as its spans do with a tracer", () =>
    Effect.gen(function* () {
      const entry = new URL("./equippedWorker.js", import.meta.url)
      const pool = yield* backend.make({ size: 1, tracing: true }, { ...observed, entry })
      const request = Tracer.externalSpan({ traceId: "the trace", spanId: "the request" })
      expect(yield* logged(Effect.withParentSpan(pool.run(Play, "logInSpan"), request))).toEqual([])
      expect(yield* pool.run(Kept, undefined)).toEqual(["inner, in the trace", "inside"])
    })
  )

  it.live("survive values that cannot be cloned, and keep a secret", () =>
    Effect.gen(function* () {
      const logs = captureLogs()
      const pool = yield* backend.make({ size: 1 }, observed)
      yield* Effect.provide(pool.run(Play, "awkward"), logs.layer)
      expect(logs.lines[0].parts.slice(1)).toEqual([
        "Symbol(s)",
        { name: "loop", self: "[Circular]" },
        10n,
        "<redacted>"
      ])
    })
  )
})
