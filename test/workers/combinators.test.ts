import { describe, expect, it } from "@effect/vitest"
import { Cause, Effect, Exit, Schema, Stream } from "effect"
import { CodecError } from "effect-workpool"
import { isDeepStrictEqual } from "node:util"
import { codecOf, contentOf, crossed } from "../codec/properties.js"
import { supervisedBackends } from "../support/backends.ts"
import { echoesOf } from "./fixtures/combinators.js"

const SEED = Number(process.env.SEED ?? 1)
const SHAPES = Number(process.env.SHAPES ?? 100)
const env = { SEED: String(SEED), SHAPES: String(SHAPES) }

const refusal = ({ path }) => ({ refusedAt: path.map(String) })

/** Schema itself encodes and decodes the value, on the way there and on the way back. */
const expectedOf = (schema, value) => {
  try {
    return contentOf(crossed(codecOf(schema), crossed(codecOf(schema), value)))
  } catch (error) {
    return refusal(error)
  }
}

const arrivalOf = (exit) => {
  const arrived = Exit.isSuccess(exit) ? exit.value : Cause.squash(exit.cause)
  return arrived instanceof CodecError ? refusal(arrived) : contentOf(arrived)
}

const oneByOne = (values, run) => Effect.forEach(values, (value) => Effect.exit(run(value)))

/** Each gives an exit for each value. A process is sent a lone job by message, and claims those of a batch from a file. */
const ways = {
  "a result from an idle worker": (pool, { give, values }) => oneByOne(values, (value) => pool.run(give, value)),
  "a result from a busy worker": (pool, { give, values }) =>
    Effect.map(pool.settle(give, values), (outcomes) => outcomes.map(({ exit }) => exit)),
  "an error": (pool, { fail, values }) => oneByOne(values, (value) => pool.run(fail, value)),
  "a chunk": (pool, { emit, values }) =>
    oneByOne(values, (value) => Effect.map(Stream.runCollect(pool.runStream(emit, value)), ([element]) => element)),
  "a report": (pool, { report, values }) =>
    oneByOne(values, (value) => {
      const seen = []
      const onProgress = (each) => Effect.sync(() => seen.push(each))
      return Effect.map(pool.run(report, value, { onProgress }), () => seen[0])
    })
}

describe.each(supervisedBackends)("on $name", (backend) => {
  it.live.each([
    ["laid out by their schemas", undefined],
    ["with tags, for a worker whose schemas differ", Schema.Number]
  ])(`values of random schemas give Schema's own results, %s (seed ${SEED})`, ([, stale]) =>
    Effect.gen(function* () {
      const tasks = echoesOf(SEED, SHAPES, stale)
      const pool = yield* backend.make({ size: 1, env }, tasks)
      const wrong = []
      let arrivals = 0
      for (const echo of tasks.echoes) {
        const expected = echo.values.map((value) => expectedOf(echo.schema, value))
        arrivals += expected.filter((each) => each?.refusedAt === undefined).length
        for (const [way, send] of Object.entries(ways)) {
          const got = (yield* send(pool, echo)).map(arrivalOf)
          if (!isDeepStrictEqual(got, expected)) wrong.push({ schema: echo.label, way, got, expected })
        }
      }
      expect(wrong.slice(0, 3)).toEqual([])
      expect(arrivals).toBeGreaterThan(2 * SHAPES)
    })
  )
})
