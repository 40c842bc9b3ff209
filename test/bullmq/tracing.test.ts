import { expect } from "@effect/vitest"
import { Effect, Option, Tracer } from "effect"
import { observed, Play } from "../observability/observed.js"
import { localBackends } from "../support/backends.ts"
import { describeWithRedis, sharedRedis, test } from "./cluster.ts"

const { group } = observed

/** A machine's own tracer. */
const recorder = () => {
  const spans = []
  const span = (options) => spans[spans.push(new Tracer.NativeSpan(options)) - 1]
  return { spans, record: Effect.withTracer(Tracer.make({ span })) }
}

/** The names from the root to this span, found by id as a tracing server finds them. */
const ancestry = (spans, span) => {
  const parent = spans.find(({ spanId }) => spanId === Option.getOrUndefined(span.parent)?.spanId)
  return parent === undefined ? [span.name] : [...ancestry(spans, parent), span.name]
}

describeWithRedis("a trace", () => {
  const newCluster = sharedRedis()

  for (const [local, tracing] of [...localBackends.map((backend) => [backend, false]), [localBackends[1], true]]) {
    test(`continues in a handler on a consumer's ${local.name}${tracing ? ", which trace too" : ""}`, function* () {
      const [here, there] = [recorder(), recorder()]
      const cluster = newCluster()
      yield* there.record(cluster.consumer({ group, local: local.make({ size: 1, tracing }, observed) }))
      const pool = yield* cluster.submitter({ tracing: true }, group)
      yield* pool.run(Play, "nested", { id: "a" }).pipe(Effect.withSpan("request"), here.record)

      const spans = [...here.spans, ...there.spans]
      const inner = there.spans.find(({ name }) => name === "inner")
      expect(ancestry(spans, inner)).toEqual(["request", "Play", ...(tracing ? ["Play"] : []), "outer", "inner"])
      expect(new Set(spans.map(({ traceId }) => traceId)).size).toBe(1)
      expect(Object.fromEntries(here.spans[1].attributes)).toMatchObject({ "job.id": "a", "job.attempts": 1 })
    })
  }

  test("has no failed span for a job whose submitter leaves, and none at all for one that is found", function* () {
    const [cluster, { record, spans }] = [newCluster(), recorder()]
    const visit = (use) => record(Effect.scoped(Effect.flatMap(cluster.submitter({ tracing: true }, group), use)))
    yield* visit((pool) => pool.submit(Play, "nested", { id: "a" }))
    yield* visit((pool) => Effect.andThen(pool.job(Play, "a"), pool.submit(Play, "nested", { id: "a" })))
    expect(spans.map(({ attributes, status }) => [status.exit._tag, attributes.get("job.handed_over")])).toEqual([
      ["Success", true]
    ])
  })
})
