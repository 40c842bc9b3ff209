import { describe, expect, it } from "@effect/vitest"
import { Option, Schema as S } from "effect"
import * as Transferable from "effect/workers/Transferable"
import { execFile } from "node:child_process"
import { fileURLToPath } from "node:url"
import { promisify } from "node:util"
import { keys } from "../workers/fixtures/builtIn.js"
import { codecOf, cursorOf, properties } from "./properties.js"
import { used, useEveryBranch } from "./schemas.js"

const write = (schema, value, cursor = cursorOf()) => codecOf(schema).write(value, cursor)

const send = (schema, value, reader = schema) => {
  const cursor = cursorOf()
  expect(write(schema, value, cursor)).toBe("written")
  const read = codecOf(reader).read(Object.assign(cursor, { at: 0, end: cursor.at }))
  cursor.bytes.fill(0)
  return read
}

const thrownBy = (f) => {
  try {
    f()
  } catch (error) {
    return error
  }
  throw new Error("Nothing was thrown")
}

describe("for random schemas and values", () => {
  for (const [name, property] of Object.entries(properties)) it(name, () => property())

  it("the schemas are made with every combinator that Schema exports", () => {
    useEveryBranch()
    const makesNoSchema = new RegExp(
      "^(is|make|resolve|reveal|(de|en)code(Unknown)?(Effect|Exit|Option|Promise|Result|Sync)$|to(?!Codec|Type|Encoded|Tagged))" +
        "|^(SchemaError|asserts|link|linkDecoding|withArrayLengthConstraints)$"
    )
    const combinators = Object.entries(S).flatMap(([name, each]) =>
      typeof each === "function" && !S.isSchema(each) ? [name] : []
    )
    expect(combinators.filter((name) => !used.has(name) && !makesNoSchema.test(name) && !keys.includes(name))).toEqual(
      []
    )
  })

  it("the same holds where code may not be generated and there is no Buffer", async () => {
    const program = fileURLToPath(new URL("./runProperties.js", import.meta.url))
    const env = { ...process.env, NO_BUFFER: "1" }
    await promisify(execFile)(process.execPath, ["--disallow-code-generation-from-strings", program], { env })
  })
})

describe("a value is left to a message", () => {
  const cycle = { next: null }
  cycle.next = cycle
  const List = S.Struct({ next: S.NullOr(S.suspend(() => List)) })
  const detached = new Uint8Array(8)
  structuredClone(detached, { transfer: [detached.buffer] })

  it.each([
    ["if it is to be transferred", S.Array(Transferable.Uint8Array), [new Uint8Array(8)]],
    ["if it is in shared memory", S.Uint8Array, new Uint8Array(new SharedArrayBuffer(8))],
    ["if its buffer was transferred away", S.Uint8Array, detached],
    ["if it has no end", List, cycle],
    ["if only the host can copy it", S.Unknown, new Blob([])]
  ])("%s", (_, schema, value) => expect(write(schema, value)).toBe("unsupported"))
})

describe("binary data", () => {
  it.each([0, 8, 511, 512, 100_001])("arrives in a buffer of its own (%i bytes)", (length) => {
    const bytes = Buffer.from(Uint8Array.from({ length: length + 1 }, (_, at) => at % 251)).subarray(1)
    const back = send(S.Uint8Array, bytes)
    expect([back.constructor, back.buffer.constructor]).toEqual([Buffer, ArrayBuffer])
    expect([back.buffer.byteLength, Buffer.compare(back, bytes)]).toEqual([length, 0])
  })

  it("that is too long says how much room it needs", () => {
    const cursor = cursorOf(64)
    expect(write(S.Uint8Array, new Uint8Array(1000), cursor)).toBe("full")
    expect(write(S.Uint8Array, new Uint8Array(1000), cursorOf(cursor.needed))).toBe("written")
  })
})

it("dates that were one object still are, also after a union has tried a member in vain", () => {
  const dates = Array.from({ length: 40 }, (_, at) => new Date(at))
  const Row = S.Union([S.Struct({ a: S.Date, n: S.String }), S.Struct({ b: S.Date })])
  const rows = [...dates, ...dates].map((b, at) => ({ a: dates[(at + 1) % 40], n: 1, b }))
  const back = send(S.Array(Row), rows).map(({ b }) => b)
  expect(back).toEqual([...dates, ...dates])
  expect(new Set(back).size).toBe(40)
})

it("a getter that throws gives Schema's error", () => {
  const schema = S.Struct({ a: S.Number })
  const value = Object.defineProperty({}, "a", { get: () => JSON.parse("{") })
  expect(thrownBy(() => write(schema, value))).toEqual(thrownBy(() => codecOf(schema).encode(value)))
})

it("a recursive union whose tag comes last reads each field once", () => {
  const operation = (op) => S.Struct({ of: S.suspend(() => Term), op: S.Literal(op) })
  const Term = S.Union([S.Number, operation("-"), operation("!")])
  let reads = 0
  const nest = (of) => Object.defineProperty({ op: "!" }, "of", { get: () => (reads++, of) })
  expect(write(Term, Array.from({ length: 12 }).reduce(nest, 1))).toBe("written")
  expect(reads).toBe(12)
})

it("a recursive schema that is made anew at each level works", () => {
  const tree = () => S.Struct({ left: S.optionalKey(S.suspend(tree)), right: S.optionalKey(S.suspend(tree)) })
  const value = Array.from({ length: 12 }).reduce((right) => ({ left: {}, right }), {})
  expect(send(tree(), value)).toEqual(value)
  expect(codecOf(tree()).fingerprint).toBe(codecOf(tree()).fingerprint)
})

describe("a reader with another copy of the schema", () => {
  const order = (quantity) => {
    class Line extends S.Class("Line")({ quantity }) {}
    return { Line, schema: S.Struct({ lines: S.Array(S.NullOr(Line)), note: S.Option(S.String) }) }
  }

  it("applies its own checks, with Schema's error", () => {
    const [loose, strict] = [order(S.Number), order(S.Int)]
    expect(codecOf(loose.schema).fingerprint).toBe(codecOf(strict.schema).fingerprint)
    const value = { lines: [null, new loose.Line({ quantity: 1.5 })], note: Option.some("soon") }
    const error = thrownBy(() => send(loose.schema, value, strict.schema))
    expect(error).toEqual(thrownBy(() => codecOf(strict.schema).decode(codecOf(loose.schema).encode(value))))
    expect(error).toMatchObject({ _tag: "CodecError", path: ["lines", 1, "quantity"] })
  })

  it("has another fingerprint if the bytes would mean something else", () => {
    const recursive = (head) => {
      const schema = S.Struct({ next: S.suspend(() => S.Tuple([head, S.NullOr(schema)])) })
      return schema
    }
    const schemas = [
      S.Number,
      S.Unknown,
      S.Literal(1),
      S.Literal("1"),
      S.Literal(1n),
      S.Literals(["a", "b"]),
      S.Literals(["b", "a"]),
      S.Struct({ a: S.Number, b: S.Number }),
      S.Struct({ b: S.Number, a: S.Number }),
      S.Struct({ a: S.Number, b: S.optionalKey(S.Number) }),
      S.Record(S.String, S.Number),
      S.Array(S.Number),
      S.Tuple([S.Number]),
      S.Tuple([S.optionalKey(S.Number)]),
      S.NullOr(S.String),
      S.NullOr(S.URL),
      recursive(S.Number),
      recursive(S.String)
    ]
    expect(new Set(schemas.map((schema) => codecOf(schema).fingerprint)).size).toBe(schemas.length)
  })
})
