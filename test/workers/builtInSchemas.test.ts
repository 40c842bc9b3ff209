import { describe, expect, it } from "@effect/vitest"
import { Arbitrary, Cause, Duration, Effect, Exit, Redacted, Schema as S, SchemaAST, Stream } from "effect"
import { Cookies } from "effect/http"
import { Dns } from "effect/net"
import { isDeepStrictEqual } from "node:util"
import { localBackends } from "../support/backends.ts"
import { observed } from "../support/observed.ts"
import { echoes, keys, makeNoKind, schemas, tasks } from "./fixtures/builtIn.js"
import { makeRandom } from "./fixtures/random.js"

const seed = Number(process.env.SEED ?? 1)
const count = Number(process.env.COUNT ?? 12)
const random = makeRandom(seed)

/** Addresses of every kind, as Effect generates none. */
const texts = Array.from({ length: 4 }).flatMap(() => {
  const [byte, port] = [random.pick([0, 1, 77, 254]), random.pick([1, 80, 65_535])]
  const v4 = ["8.8.8", "10.0.0", "127.0.0", "169.254.0", "224.0.0"].map((start) => `${start}.${byte}`)
  const v6 = ["2001:db8", "fd00", "fe80", "ff02"].map((start) => `${start}::${byte}`)
  const macs = ["00", "01", "02"].map((start) => `${start}:1a:2b:3c:4d:${byte.toString(16).padStart(2, "0")}`)
  const fixed = ["0.0.0.0", "::", "255.255.255.255", "ff:ff:ff:ff:ff:ff", "10.0.0.0/8", "fd00::/8", "fe80::1%eth0"]
  const joined = [`${v4[0]}/24`, `${v6[0]}/64`, `${v4[0]}:${port}`, `[${v6[2]}%3]:${port}`, `example.com:${port}`]
  return [...v4, ...v6, ...macs, ...fixed, ...joined, `host${byte}.example.com`, `/run/${byte}.sock`]
})

const parsed = (schema, text) => S.decodeUnknownSync(schema)(text)
const [host, hour] = [parsed(S.DomainNameFromString, "example.com"), Duration.hours(1)]
const dnsRecords = Object.entries({
  A: { address: parsed(S.Ipv4AddressFromString, "192.0.2.1") },
  AAAA: { address: parsed(S.Ipv6AddressFromString, "2001:db8::1") },
  CNAME: { target: host },
  MX: { exchange: host, priority: 10 },
  NS: { host },
  SOA: { primary: host, admin: "admin", serial: 1, refresh: hour, retry: hour, expire: hour, minimum: hour },
  SRV: { target: host, port: 1, priority: 2, weight: 3 },
  NAPTR: { order: 1, preference: 2, flags: "S", service: "SIP", regexp: "", replacement: host }
}).map(([type, fields]) => Dns.makeRecordUnsafe(type, fields))

const byHand = [
  ...dnsRecords,
  ...Object.entries(schemas)
    .filter(([name]) => name.endsWith("FromString"))
    .flatMap(([, schema]) => texts.map((text) => S.decodeUnknownExit(schema)(text)))
    .filter(Exit.isSuccess)
    .map(({ value }) => value),
  Cookies.makeCookieUnsafe("name", "a value", { path: "/", httpOnly: true }),
  Float64Array.of(-0, NaN, 1.5)
]

const valuesOf = (ast) => {
  const schema = S.make(SchemaAST.toType(ast))
  const sampling = Effect.suspend(() => Arbitrary.sampleEffect(Arbitrary.schema(schema), { count, seed }))
  const sampled = Effect.runSyncExit(sampling)
  if (Exit.isSuccess(sampled)) return sampled.value
  if (ast._tag === "Union") return ast.types.flatMap(valuesOf)
  if (ast._tag !== "Objects") return byHand.filter(S.is(schema)).slice(0, count)
  const choices = ast.propertySignatures.map(({ name, type }) => [name, valuesOf(type)])
  const pick = () => Object.fromEntries(choices.map(([name, values]) => [name, random.pick(values)]))
  return Array.from({ length: count }, pick).filter(S.is(schema))
}

const extras = { Redacted: [Redacted.make(valuesOf(S.BigDecimal.ast)[0], { label: "price" })] }
const cases = echoes
  .filter(({ name }) => name !== "Never")
  .map((each) => ({ ...each, values: [...valuesOf(each.schema.ast), ...(extras[each.name] ?? [])] }))

/** Encodings that are coarser than their type by definition. A value arrives as their own round trip leaves it. */
const coarse = `DateTimeUtcFromHttpDate RetryAfterFromString DurationFromMillis DurationFromNanos LinkHeaderFromString
  RecordFromUrlParams UnknownFromJsonString JsonFromUrlParamsField fromURLSearchParams fromFormData Defect`.split(/\s+/)

const expectedOf = ({ name, schema }, value) =>
  coarse.includes(name) ? S.decodeUnknownSync(schema)(S.encodeUnknownSync(schema)(value)) : value

const holdsFile = (value) => value instanceof File || (value instanceof FormData && [...value.values()].some(holdsFile))
const clonesFiles = structuredClone(new File([], "")) instanceof File

/** Effect gives these no encoded form. Each address has a schema `…FromString`, which does cross. */
const hasNoEncoding = (name) =>
  /^(Cookie|SocketAddress)$/.test(name) || (/^(Host|Inet|Ip|Mac|Unix)/.test(name) && !name.endsWith("FromString"))

/** The only values that may be refused: those that Schema itself refuses, and those that nothing could rebuild. */
const mayBeRefused = (backend, { name, schema }, value) =>
  (backend !== "fibers" && hasNoEncoding(name)) ||
  Exit.isFailure(
    Effect.runSyncExit(Effect.flatMap(S.encodeUnknownEffect(schema)(value), S.decodeUnknownEffect(schema)))
  ) ||
  (holdsFile(value) && (backend === "processes" || (backend === "threads" && !clonesFiles)))

it("knows every schema that Effect exports, and has values for each", () => {
  const unknown = Object.keys(S).filter((name) => !(name in schemas) && !keys.includes(name) && !makeNoKind.test(name))
  expect(unknown).toEqual([])
  expect(cases.filter(({ values }) => values.length === 0).map(({ name }) => name)).toEqual([])
})

describe.each(localBackends)("on $name", (backend) => {
  it.live(`values of every built-in schema arrive the same, as results, errors and elements (seed ${seed})`, () =>
    Effect.gen(function* () {
      const pool = yield* backend.make({ size: 1 }, tasks)
      const wrong = []
      const judge = (each, way, value, exit) => {
        const back = Exit.isSuccess(exit) ? exit.value : Cause.squash(exit.cause)
        const holds =
          back?._tag === "CodecError"
            ? mayBeRefused(backend.name, each, value)
            : Exit.isFailure(exit) === (way === "error") &&
              isDeepStrictEqual(observed(back), observed(expectedOf(each, value)))
        if (!holds) wrong.push({ schema: each.name, way, value, back })
      }
      for (const each of cases) {
        const payloads = each.values.flatMap((value) => [false, true].map((fail) => ({ value, fail })))
        for (const { exit, input } of yield* pool.settle(each.echo, payloads)) {
          judge(each, input.fail ? "error" : "result", input.value, exit)
        }
        const last = each.values.at(-1)
        const elements = Stream.runCollect(pool.runStream(each.stream, last))
        judge(each, "element", last, yield* Effect.exit(Effect.map(elements, ([element]) => element)))
      }
      expect(wrong).toEqual([])
    })
  )
})
