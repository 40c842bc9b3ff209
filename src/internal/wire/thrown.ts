/**
 * Carries values that have no schema: defects, log messages and span attributes. It never fails, and keeps
 * what a clone would lose of an error: its name, its own fields and its cause.
 */
import * as Cause from "effect/Cause"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"

type Fields = ReadonlyArray<readonly [string, Thrown]>

export type Thrown =
  | { readonly _tag: "Value"; readonly value: unknown }
  | { readonly _tag: "Array"; readonly items: ReadonlyArray<Thrown> }
  | { readonly _tag: "Object"; readonly fields: Fields }
  | { readonly _tag: "Error"; readonly hidden: Fields; readonly fields: Fields }

const MAX_DEPTH = 12

const plain = (value: unknown): Thrown => ({ _tag: "Value", value })

const encode = (value: unknown, within: ReadonlyArray<unknown>): Thrown => {
  if (typeof value === "function" || typeof value === "symbol") return plain(Formatter.format(value))
  if (typeof value !== "object" || value === null) return plain(value)
  if (within.includes(value)) return plain("[Circular]")
  if (within.length > MAX_DEPTH) return plain("[Too deep]")
  const path = [...within, value]
  const fields = (keys: ReadonlyArray<string>): Fields =>
    keys.map((key) => [key, read(() => Reflect.get(value, key), path)])
  if (value instanceof Error) {
    const own = Object.keys(value)
    const hidden = ["name", "message", "stack", "cause", "errors"].filter((key) => key in value && !own.includes(key))
    return { _tag: "Error", hidden: fields(hidden), fields: fields(own) }
  }
  if (Array.isArray(value)) return { _tag: "Array", items: value.map((item) => read(() => item, path)) }
  if ([Date, RegExp, Map, Set].some((type) => value instanceof type) || ArrayBuffer.isView(value)) {
    return plain(structuredClone(value))
  }
  if (Predicate.hasProperty(value, "toJSON") && typeof value.toJSON === "function") return encode(value.toJSON(), path)
  return { _tag: "Object", fields: fields(Object.keys(value)) }
}

const read = (get: () => unknown, within: ReadonlyArray<unknown>): Thrown => {
  try {
    return encode(get(), within)
  } catch {
    return plain("[Unreadable]")
  }
}

export const encodeThrown = (value: unknown): Thrown => read(() => value, [])

const builtIn = [TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError]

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
