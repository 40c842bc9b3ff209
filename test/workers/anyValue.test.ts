import { describe, expect, it } from "@effect/vitest"
import { Cause, Chunk, Duration, Effect, Exit, HashMap, HashSet, Redacted, Schema } from "effect"
import { isDeepStrictEqual } from "node:util"
import { fibers, processes, threads } from "../support/backends.ts"
import { makeRandom } from "./fixtures/random.js"
import { echoes } from "./fixtures/shapes.js"

const SEED = Number(process.env.SEED ?? 1)
const SHAPES = Number(process.env.SHAPES ?? 300)
const VALUES_A_SHAPE = 8

const tasks = { ...echoes(SEED, SHAPES), entry: new URL("./fixtures/shapesWorker.js", import.meta.url) }
const env = { SEED: String(SEED), SHAPES: String(SHAPES) }

/** All that can be observed of a value, with its class, and without caches or the layout of a collection. */
const observed = (value) => {
  if (typeof value !== "object" || value === null) return value
  if (Redacted.isRedacted(value)) return ["Redacted", observed(Redacted.value(value))]
  if (Duration.isDuration(value)) return ["Duration", Duration.isFinite(value) ? Duration.toNanosUnsafe(value) : "∞"]
  if (Chunk.isChunk(value)) return ["Chunk", Array.from(value, observed)]
  if (HashSet.isHashSet(value)) return ["HashSet", Array.from(value, observed)]
  if (HashMap.isHashMap(value)) return ["HashMap", new Map(Array.from(value, ([key, item]) => [key, observed(item)]))]
  if (Exit.isExit(value)) return [value._tag, observed(value.cause ? value.cause.reasons[0].error : value.value)]
  const type = Object.getPrototypeOf(value)
  const named = (content) => [value.constructor === Object ? "Object" : type.constructor, content]
  if (value instanceof Date) return named(value.getTime())
  if (value instanceof ArrayBuffer) return named(Array.from(new Uint8Array(value)))
  if ([URL, RegExp].some((each) => value instanceof each)) return named(String(value))
  if (Symbol.iterator in value && !("_tag" in value)) return named(Array.from(value, observed))
  const keys = Reflect.ownKeys(value).filter((key) => !["stack", "partsUtc", "normalized"].includes(key))
  return named(new Map(keys.map((key) => [key, observed(value[key])])))
}

/** In a union, an earlier member may match a part of a later one's value, and Schema itself then drops the rest. */
const schemaKeeps = (schema, value) =>
  isDeepStrictEqual(observed(Schema.decodeUnknownSync(Schema.toType(schema))(value)), observed(value))

describe.each([
  { name: "fibers", make: () => fibers.make({ size: 1 }, tasks) },
  { name: "threads, through shared memory", make: () => threads.make({ size: 1, env }, tasks) },
  // A job with a deadline is not fed ahead, and a typed error always comes back as a message.
  { name: "threads, by message", make: () => threads.make({ size: 1, env, deadline: "1 hour" }, tasks) },
  { name: "processes", make: () => processes.make({ size: 1, env }, tasks) }
])("on $name", ({ make }) => {
  it.live(`random values of random schemas come back equal, as results and as errors (seed ${SEED})`, () =>
    Effect.gen(function* () {
      const pool = yield* make()
      const random = makeRandom(SEED)
      let checked = 0
      for (const { schema, task, text, value: make } of tasks.shapes) {
        const payloads = Array.from({ length: VALUES_A_SHAPE }, (_, at) => ({
          value: make(random),
          fail: at % 4 === 3
        }))
        const fair = payloads.filter(({ value }) => schemaKeeps(schema, value))
        for (const { exit, input } of yield* pool.settle(task, fair)) {
          const back = Exit.isSuccess(exit) ? exit.value : Cause.squash(exit.cause)
          const same = Exit.isFailure(exit) === input.fail && isDeepStrictEqual(observed(back), observed(input.value))
          if (!same) expect.soft([exit._tag, back], text).toBe(input)
          checked++
        }
      }
      expect(checked).toBeGreaterThan(0.95 * SHAPES * VALUES_A_SHAPE)
    })
  )
})
