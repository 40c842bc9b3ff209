/**
 * Carries values that have no schema: defects, log messages and span attributes. It never fails, and keeps
 * what a clone would lose of an error: its name, its own fields and its cause.
 */
import * as Cause from "effect/Cause"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import { oneLine } from "./text.ts"

type Fields = ReadonlyArray<readonly [string, Thrown]>

export type Thrown =
  | { readonly _tag: "Value"; readonly value: unknown }
  | { readonly _tag: "Array" | "Set" | "Map"; readonly items: ReadonlyArray<Thrown> }
  | { readonly _tag: "Object"; readonly fields: Fields }
  | { readonly _tag: "Error"; readonly hidden: Fields; readonly fields: Fields }

const MAX_DEPTH = 32
/** An error may hold a socket or a client, and through that most of the heap, by ever so many paths. */
const MAX_PARTS = 10_000

/** What explains an error. These come first, from the prototype too, so that no limit cuts them off. */
const telling = ["name", "message", "stack", "code", "cause", "errors"]

const plain = (value: unknown): Thrown => ({ _tag: "Value", value })

/** Also true of an error from another realm, such as a `vm` context. */
const isError = (value: unknown): value is Error =>
  value instanceof Error || Object.prototype.toString.call(value) === "[object Error]"

class Encoder {
  private parts = 0
  private readonly within: Array<object> = []

  read(get: () => unknown): Thrown {
    const depth = this.within.length
    try {
      return this.encode(get())
    } catch {
      return plain("[Unreadable]")
    } finally {
      this.within.length = depth
    }
  }

  private encode(value: unknown): Thrown {
    this.parts++
    if (typeof value === "function" || typeof value === "symbol") return plain(Formatter.format(value))
    if (typeof value !== "object" || value === null) return plain(value)
    if (this.within.includes(value)) return plain("[Circular]")
    if (this.within.length > MAX_DEPTH) return plain("[Too deep]")
    this.within.push(value)
    if (isError(value)) {
      const own = Object.keys(value)
      const fields = this.fields(value, own)
      return {
        _tag: "Error",
        hidden: fields.filter(([key]) => !own.includes(key)),
        fields: fields.filter(([key]) => own.includes(key))
      }
    }
    if (this.parts > MAX_PARTS) return plain("[Too large]")
    if (Array.isArray(value)) return { _tag: "Array", items: this.items(value) }
    if (value instanceof Set) return { _tag: "Set", items: this.items(value) }
    if (value instanceof Map) return { _tag: "Map", items: this.items(value) }
    if ([Date, RegExp, ArrayBuffer].some((type) => value instanceof type) || ArrayBuffer.isView(value)) {
      return plain(structuredClone(Predicate.isUint8Array(value) ? new Uint8Array(value) : value))
    }
    if (Predicate.hasProperty(value, "toJSON") && typeof value.toJSON === "function") return this.encode(value.toJSON())
    return { _tag: "Object", fields: this.fields(value, Object.keys(value)) }
  }

  private fields(value: object, own: ReadonlyArray<string>): Fields {
    const field = (key: string) => [key, this.read(() => Reflect.get(value, key))] as const
    const first = new Map("message" in value ? telling.filter((key) => key in value).map(field) : [])
    const inherited = [...first].filter(([key]) => !own.includes(key))
    // Past the limit an error keeps only what explains it, as errors that hold errors have no other bound.
    const kept = this.parts > MAX_PARTS ? own.filter((key) => first.has(key)) : own
    return [...inherited, ...kept.map((key) => (first.has(key) ? ([key, first.get(key)!] as const) : field(key)))]
  }

  private items(values: Iterable<unknown>): ReadonlyArray<Thrown> {
    const items: Array<Thrown> = []
    for (const value of values) {
      if (this.parts > MAX_PARTS) return [...items, plain("[Too large]")]
      items.push(this.read(() => value))
    }
    return items
  }
}

export const encodeThrown = (value: unknown): Thrown => new Encoder().read(() => value)

/** A line for a message. It never throws, whatever the value's getters and `toString` do. */
export const describeThrown = (value: unknown): string => {
  try {
    const safe = decodeThrown(encodeThrown(value))
    const fields = isError(safe) && Object.keys(safe).length > 0 ? ` ${Formatter.format({ ...safe })}` : ""
    const text = isError(safe) ? `${safe.name}: ${safe.message}${fields}` : Formatter.format(safe)
    return oneLine(text)
  } catch {
    return "[Unreadable]"
  }
}

const builtIn = [TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError, AggregateError]

const assign = (target: object, fields: Fields, enumerable: boolean) => {
  for (const [key, value] of fields) {
    Object.defineProperty(target, key, { value: decodeThrown(value), enumerable, writable: true, configurable: true })
  }
  return target
}

export const decodeThrown = (thrown: Thrown): unknown => {
  switch (thrown._tag) {
    case "Value":
      return thrown.value
    case "Array":
      return thrown.items.map(decodeThrown)
    case "Set":
      return new Set(thrown.items.map(decodeThrown))
    case "Map":
      return new Map(thrown.items.map(decodeThrown).map((entry) => (Array.isArray(entry) ? entry : [entry]) as never))
    case "Object":
      return assign({}, thrown.fields, true)
    case "Error": {
      const error = assign(assign(new Error(), thrown.hidden, false), thrown.fields, true) as Error
      const type = builtIn.find(({ name }) => name === error.name)
      return type === undefined ? error : Object.setPrototypeOf(error, type.prototype)
    }
  }
}

export type WireCause = ReadonlyArray<readonly [tag: "Fail" | "Die" | "Interrupt", value: Thrown]>

/** A cause for a log line or a span, where no schema says what the errors are. */
export const encodeCause = (cause: Cause.Cause<unknown>): WireCause =>
  cause.reasons.map((reason) => [
    reason._tag,
    encodeThrown(reason._tag === "Fail" ? reason.error : reason._tag === "Die" ? reason.defect : undefined)
  ])

export const decodeCause = (cause: WireCause): Cause.Cause<unknown> =>
  Cause.fromReasons(
    cause.map(([tag, value]) =>
      tag === "Interrupt"
        ? Cause.makeInterruptReason()
        : (tag === "Fail" ? Cause.makeFailReason : Cause.makeDieReason)(decodeThrown(value))
    )
  )
