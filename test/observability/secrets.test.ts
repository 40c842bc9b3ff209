import { describe, expect, it } from "@effect/vitest"
import { Context, Deferred, Effect, Formatter, Logger, Tracer } from "effect"
import { Headers, UrlParams } from "effect/http"
import { inspect } from "node:util"
import { localBackends, supervisedBackends } from "../support/backends.ts"
import { problemOf, sharedPool } from "../workers/support.ts"
import { Audited, Crash, Die, Fail, Log, LogLate, Release, secrets, tasks, Trace } from "./secrets.js"

const asSubmitter = Effect.provideContext(
  Context.make(Headers.CurrentRedactedNames, [/^x-ten/]).pipe(
    Context.add(UrlParams.CurrentRedactedNames, ["Ticket"]),
    Context.add(Audited, true)
  )
)

const formats = { json: Logger.formatJson, logfmt: Logger.formatLogFmt }
const asText = Logger.make(({ message }) => Formatter.format(message))
const asConsole = Logger.make(({ message }) => inspect(message))
const onlyFrom = {
  fromJson: [Logger.formatJson],
  fromText: [asText],
  fromTextNotJson: [asText],
  fromTextNotJsonString: [asText],
  bytesFromText: [asText],
  notEnumerable: [Logger.formatJson, asConsole],
  errorFromConsole: [asConsole],
  fromConsole: [asConsole]
}
const everywhere = Object.keys(secrets).filter((name) => !(name in onlyFrom))

const into = (lines, loggers) =>
  Effect.provide(Logger.layer(loggers.map((logger) => Logger.map(logger, (line) => void lines.push(line)))))

const expectHidden = (text) => {
  expect(text).toContain("visible")
  expect(text).not.toContain("s3cret")
}

describe.each(localBackends)("on $name", (backend) => {
  const ofPool = []
  const pool = sharedPool(into(ofPool, [formats.json])(backend.make({ size: 1, tracing: true }, tasks)))

  it.live.each(Object.keys(secrets))("%s is hidden in a log's message, annotations and cause", (name) =>
    Effect.gen(function* () {
      const [lines, loggers] = [[], onlyFrom[name] ?? Object.values(formats)]
      yield* pool().run(Log, name).pipe(asSubmitter, into(lines, loggers))
      expect(lines).toHaveLength(loggers.length)
      lines.forEach(expectHidden)
    })
  )

  it.live.each(everywhere)("%s is hidden in a span's attributes and events, and in a defect", (name) =>
    Effect.gen(function* () {
      const spans = []
      const tracer = Tracer.make({ span: (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1] })
      yield* Effect.withTracer(pool().run(Trace, name), tracer)
      const { attributes, events } = spans.find((span) => span.name === "inner")
      const defect = yield* problemOf(pool().run(Die, name))
      for (const value of [attributes.get("value"), events[0][2], defect]) expectHidden(Formatter.formatJson(value))
    }).pipe(asSubmitter)
  )

  it.live.each(everywhere)("%s is hidden in what a CodecError says of an error that was not declared", (name) =>
    Effect.map(problemOf(asSubmitter(pool().run(Fail, name))), ({ detail }) => {
      expect(detail).toContain("the handler failed with")
      expect(detail).not.toContain("s3cret")
    })
  )

  it.live("a submitter that hides nothing more sees the rest", () =>
    Effect.gen(function* () {
      const lines = []
      yield* into(lines, [formats.json])(Effect.andThen(pool().run(Log, "headers"), pool().run(Log, "byService")))
      expect(lines.map((line) => line.includes("s3cret"))).toEqual([true, true])
    })
  )

  it.live("a line that is logged after its job has ended hides as much", () =>
    Effect.gen(function* () {
      yield* pool()
        .run(LogLate, undefined)
        .pipe(asSubmitter, into(ofPool, [formats.json]))
      yield* pool().run(Release, undefined)
      expectHidden(ofPool.join())
    })
  )
})

it.live.each(supervisedBackends)("an error that nothing caught hides as much on $name", (backend) =>
  Effect.gen(function* () {
    const logged = Deferred.makeUnsafe<string>()
    const logger = Logger.map(formats.json, (line) => Deferred.doneUnsafe(logged, Effect.succeed(line)))
    const pool = yield* Effect.provide(backend.make({ size: 1 }, tasks), Logger.layer([logger]))
    const crash = yield* problemOf(asSubmitter(pool.run(Crash, true)))
    for (const text of [crash.message, Formatter.formatJson(crash.cause)]) expectHidden(text)
    yield* asSubmitter(pool.run(Crash, false))
    expectHidden(yield* Deferred.await(logged))
  })
)
