// What must hold of the binary codec. These are plain functions, so that they can also run in a restricted process.
import { Effect, Redacted, Schema } from "effect"
import fc from "fast-check"
import assert from "node:assert/strict"
import { inspect, isDeepStrictEqual } from "node:util"
import { Cursor } from "../../dist/internal/codec/binary/cursor.js"
import { packValues, unpack } from "../../dist/internal/codec/binary/packed.js"
import { readValue, tagged, writeValue } from "../../dist/internal/codec/binary/tagged.js"
import { Codec, forTransport } from "../../dist/internal/codec/codec.js"
import { anything, samples, text } from "./schemas.js"

const SEED = Number(process.env.SEED ?? 1)
const RUNS = Number(process.env.RUNS ?? 300)
const SIZE = 1 << 18

export const codecOf = (schema) => new Codec("Task", "payload", forTransport(schema))

/** Hides `Buffer` from the cursor, which is all that looks for it, if the environment says so. */
export const cursorOf = (size = SIZE) => {
  const { Buffer } = globalThis
  if (process.env.NO_BUFFER) globalThis.Buffer = undefined
  const cursor = new Cursor(new SharedArrayBuffer(size + 3), 3, size)
  globalThis.Buffer = Buffer
  return cursor
}

const cursor = cursorOf()
const rewind = (end = SIZE) => Object.assign(cursor, { at: 1, end })

/** All that can be observed of a value: classes, the order of keys, holes, and which parts are the same object. */
const observed = (value, seen = new Map()) => {
  if (typeof value !== "object" || value === null) return value
  if (seen.has(value)) return ["same as", seen.get(value)]
  seen.set(value, seen.size)
  const type = Object.getPrototypeOf(value)
  if (value instanceof Date) return [type, value.getTime()]
  if (ArrayBuffer.isView(value)) return [type, Array.from(value)]
  if (value instanceof URL) return [type, value.href]
  if (Redacted.isRedacted(value)) return [type, observed(Redacted.value(value), seen)]
  if (Symbol.iterator in value && !Array.isArray(value) && !Effect.isEffect(value) && !("_tag" in value)) {
    return [type, Array.from(value, (item) => observed(item, seen))]
  }
  const keys = Reflect.ownKeys(value).filter((key) => key !== "stack")
  return [type, keys.map((key) => [key, observed(value[key], seen)])]
}

/** As `observed`, but for which parts are the same object. */
export const contentOf = (value) => observed(value, { has: () => false, set() {} })

const route = { from: "pool", betweenThreads: true, sharesLayouts: false }

/** What arrives of a value that has no schema. */
const copyOf = (value) => unpack(packValues([value], route, "snapshot", []), tagged.read)[0]

/** What a worker gets for a value by the slowest way, in which Schema does all the work. Throws `CodecError`. */
export const crossed = (codec, value) => codec.unpack(codec.pack([value], route, "snapshot"))[0]

const outcome = (f) => {
  try {
    return { value: observed(f()) }
  } catch (error) {
    if (error?._tag !== "CodecError") throw error
    return { error: [error.task, error.part, error.path, error.detail] }
  }
}

const check = (arbitraries, body) =>
  fc.assert(fc.property(...arbitraries, body), { seed: SEED, numRuns: RUNS, endOnFailure: true })

export const properties = {
  "writing and reading give Schema's own results and errors": () => {
    const counts = { written: 0, unsupported: 0, refused: 0 }
    check([samples], ({ schema, values }) => {
      const [writer, reader] = [codecOf(schema), codecOf(schema)]
      assert.equal(writer.fingerprint, reader.fingerprint)
      for (const value of values) {
        const encoded = outcome(() => writer.encode(value))
        const written = outcome(() => writer.write(value, rewind()))
        counts[written.value ?? "refused"]++
        if (written.value !== "written") assert.equal(cursor.at, 1)
        if (written.value === "unsupported") continue
        assert.deepEqual(written.error, encoded.error)
        if (written.error) continue
        const end = cursor.at
        const expected = outcome(() => reader.decode(copyOf(writer.encode(value))))
        const read = outcome(() => reader.read(rewind(end)))
        assert.deepEqual(read, expected)
        assert.equal(cursor.at, end)
        // What a reader gives Schema when one of its own checks fails.
        cursor.raw = true
        const raw = outcome(() => reader.read(rewind(end)))
        cursor.raw = false
        assert.deepEqual(raw, { value: observed(copyOf(writer.encode(value))) })
      }
    })
    assert.ok(counts.written > 2.5 * RUNS && counts.refused > RUNS / 2, JSON.stringify(counts))
    assert.ok(counts.unsupported < RUNS / 2, JSON.stringify(counts))
  },

  "a value that Schema's own round trip keeps is kept by the schema that is derived from it": () => {
    let kept = 0
    check([samples], ({ schema, values }) => {
      for (const value of values.filter((each) => isKeptBySchema(schema, each))) {
        const codec = codecOf(schema)
        // Schema lets these by without a look, and no worker could be sent them.
        if (/isForged|Symbol\.iterator/.test(inspect(contentOf(value), { depth: null, customInspect: false }))) continue
        assert.deepEqual(contentOf(codec.decode(codec.encode(value))), contentOf(value))
        kept++
      }
    })
    assert.ok(kept > RUNS, `${kept}`)
  },

  "a write that lacks room says so, and touches nothing past the end": () =>
    check([samples, fc.nat()], ({ schema, values: [value] }, cut) => {
      const codec = codecOf(schema)
      if (outcome(() => codec.write(value, rewind())).value !== "written") return
      const size = cursor.at
      const end = 1 + (cut % (size - 1))
      cursor.bytes.fill(0xaa, 0, size + 16)
      assert.equal(codec.write(value, rewind(end)), "full")
      assert.equal(cursor.at, 1)
      assert.ok(cursor.needed > end - 1)
      assert.ok([cursor.bytes[0], ...cursor.bytes.subarray(end, size + 16)].every((byte) => byte === 0xaa))
    }),

  "damaged and random bytes give a CodecError or a value that fits": () => {
    const byte = fc.oneof(fc.nat(12), fc.nat(255), fc.constant(255))
    const damage = fc.array(fc.tuple(fc.nat(), byte), { minLength: 1, maxLength: 3 })
    check([samples, damage, fc.array(byte, { maxLength: 60, size: "max" })], ({ schema, values }, changes, noise) => {
      const codec = codecOf(schema)
      const read = (end) => {
        let value
        if (!outcome(() => (value = codec.read(rewind(end)))).error) assert.ok(fits(schema, value))
        assert.ok(cursor.at <= end)
      }
      for (const value of values) {
        if (outcome(() => codec.write(value, rewind())).value !== "written") continue
        const end = cursor.at
        assert.ok(outcome(() => codec.read(rewind(end - 1))).error)
        for (const [at, to] of changes) cursor.bytes[1 + (at % (end - 1))] = to
        read(end)
      }
      cursor.bytes.set(noise, 1)
      read(1 + noise.length)
      try {
        readValue(rewind(1 + noise.length))
      } catch (error) {
        assert.ok(error instanceof RangeError)
      }
    })
    assert.deepEqual(Object.keys(Object.prototype), [])
  },

  "a value of many fields is read as it was written, whatever is among them and whichever objects it shares": () => {
    const document = fc.dictionary(text, fc.jsonValue({ maxDepth: 2 }), {
      minKeys: 16,
      maxKeys: 24,
      noNullPrototype: true
    })
    const odd = [undefined, -0, Number.NaN, new Date(0), Object.assign([1], { named: 1 }), Array(1), { toJSON: "x" }]
    const pair = codecOf(Schema.Tuple([Schema.Unknown, Schema.Unknown]))
    check([document, fc.constantFrom(...odd, "plain", "plain"), fc.boolean()], (fields, extra, sharesInside) => {
      const shared = { list: [] }
      const value = { first: [{}], ...fields, extra, shared, ...(sharesInside && { again: shared }) }
      if (pair.write([value, shared.list], rewind()) !== "written") return
      const [back, list] = pair.read(rewind(cursor.at))
      assert.deepEqual(observed(back), observed(value))
      assert.deepEqual(Object.keys(back), Object.keys(value))
      assert.ok(back.shared.list === list && back.again === (sharesInside ? back.shared : undefined))
    })
  },

  "a value with no schema is read as it was written": () =>
    check([fc.array(fc.oneof(anything, text), { maxLength: 3 })], (value) => {
      if (writeValue(value, rewind()) !== "written") return assert.equal(cursor.at, 1)
      assert.deepEqual(observed(readValue(rewind(cursor.at))), observed(value))
    })
}

const isKeptBySchema = (schema, value) => {
  try {
    const back = Schema.decodeUnknownSync(schema)(Schema.encodeUnknownSync(schema)(value))
    return isDeepStrictEqual(contentOf(back), contentOf(value))
  } catch {
    return false
  }
}

/** Schema's own result for a union may fit two members, or a check that its first member throws on. */
const fits = (schema, value) => {
  try {
    Schema.decodeUnknownSync(Schema.toType(schema))(value)
    return true
  } catch (error) {
    return /exactly one|no ones/.test(`${error.message} ${error.cause}`)
  }
}
