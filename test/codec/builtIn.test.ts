import { expect, it } from "@effect/vitest"
import { BigDecimal, DateTime, Option, Schema as S } from "effect"
import { codecOf, cursorOf } from "./properties.js"

/** The value as it arrives by a clone, and through memory. */
const arrivals = (schema, value) => {
  const [codec, cursor] = [codecOf(schema), cursorOf()]
  expect(codec.write(value, cursor)).toBe("written")
  return [codec.decode(structuredClone(codec.encode(value))), codec.read(Object.assign(cursor, { at: 0 }))]
}

it("a BigDecimal keeps its scale", () => {
  for (const { scale, value } of arrivals(S.BigDecimal, BigDecimal.make(150n, 2))) {
    expect([value, scale]).toEqual([150n, 2])
  }
})

it.each(["Europe/Paris", 561_000])("a time whose offset has seconds keeps its instant and zone (%s)", (timeZone) => {
  const time = DateTime.makeZonedUnsafe(Date.UTC(1900, 0, 1), { timeZone })
  const named = (zone) => zone.id ?? zone.offset
  for (const back of arrivals(S.DateTimeZoned, time)) {
    expect([DateTime.toEpochMillis(back), named(back.zone)]).toEqual([Date.UTC(1900, 0, 1), timeZone])
  }
  expect(arrivals(S.TimeZone, time.zone).map(named)).toEqual([timeZone, timeZone])
})

it("a value under a struct with no fields stays whole inside an Option", () => {
  const value = { a: Option.some(new Map([[1, 2]])) }
  expect(arrivals(S.Struct({ a: S.OptionFromOptionalKey(S.Struct({})) }), value)).toEqual([value, value])
})

it("a snapshot copies data, and keeps what could not cross to a worker as it is", () => {
  const value = {
    list: [1],
    url: new URL("a:b"),
    node: new (class Node {
      type = "leaf"
    })()
  }
  const copy = codecOf(S.Unknown).snapshot(value)
  value.list.push(2)
  expect([copy.list, copy.url === value.url, copy.node === value.node]).toEqual([[1], true, true])
  expect(codecOf(S.Unknown).snapshot({ call: String })).toEqual({ call: String })
})

it("the check of a flipped schema sees the values that it was written for", () => {
  const isSecure = S.makeFilter(({ url }) => url.protocol === "https:")
  const schema = S.flip(S.Struct({ url: S.URLFromString }).check(isSecure))
  const value = { url: "https://example.com/" }
  expect(arrivals(schema, value)).toEqual([value, value])
  expect(() => arrivals(schema, { url: "http://example.com/" })).toThrow(
    expect.objectContaining({ _tag: "CodecError" })
  )
})
