/**
 * Copies what must arrive even if it cannot cross whole: defects, log messages and span attributes. It never fails, and
 * keeps an error's name, own fields and cause. What a value hides stays hidden. This file loads no Effect.
 */
import { classOf, defineField, isError, isNative, makeError, prototypeNamed, tagOf } from "./classes.ts"
import { nodeProcess, structuredClone } from "./runtime.ts"

export type Fields = ReadonlyArray<readonly [string, Thrown]>

export type Thrown = (
  | { readonly _tag: "Value"; readonly value: unknown }
  | { readonly _tag: "Array" | "Set" | "Map"; readonly items: ReadonlyArray<Thrown> }
  | { readonly _tag: "Object"; readonly fields: Fields }
  | {
      readonly _tag: "Error"
      readonly isDomException?: boolean | undefined
      readonly hidden: Fields
      readonly fields: Fields
    }
) & {
  /** The keys of the services that it looked for in vain, as it showed itself. */
  readonly missed?: ReadonlyArray<string>
  /** The text that it gives of itself. A logger may show that in place of its fields. */
  readonly shown?: Shown | undefined
}

type Shown = ReadonlyArray<readonly [method: "toString" | "toJSON" | "inspect", text: unknown]>

export interface EncodeOptions {
  /** Gives what a value shows in its own place, or the value itself. */
  readonly redact?: (value: unknown) => unknown
  /** Someone else adds to this the key of each service that is looked for in vain. */
  readonly missed?: Array<string>
  /** Only a logger or a tracer will see the value, so it need have no more than those would show. */
  readonly forLog?: boolean
  /** As `forLog`, where the value is kept as text: what gives a text of itself is only that, as its fields may be secret. */
  readonly forText?: boolean
}

const MAX_DEPTH = 32
/** An error may hold a socket or a client, and through that most of the heap, by ever so many paths. */
const MAX_PARTS = 10_000

/** What explains an error. These come first, from the prototype too, so that no limit cuts them off. */
const telling = ["name", "message", "stack", "code", "cause", "errors", "error", "suppressed"]

const isObject = (value: unknown): value is object => Object(value) === value

const plain = (value: unknown): Thrown => ({ _tag: "Value", value })

const cloned = (value: object): Thrown =>
  plain(structuredClone(tagOf(value) === "Uint8Array" ? new Uint8Array(value as Uint8Array) : value))

const INSPECT = Symbol.for("nodejs.util.inspect.custom")

const toJsonOf = (value: object): (() => unknown) | undefined =>
  "toJSON" in value && typeof value.toJSON === "function" ? value.toJSON.bind(value) : undefined

const shownBy = (value: object): Shown => {
  const hasText = typeof value.toString === "function" && !isNative(value.toString)
  const inspect = INSPECT in value ? nodeProcess?.getBuiltinModule?.("node:util").inspect : undefined
  return [
    ...(hasText ? [["toString", String(value.toString())] as const] : []),
    ...(inspect === undefined ? [] : [["inspect", inspect(value)] as const])
  ]
}

/** A `redact` for a side that has no Effect: a value that has a text of its own is only that, as its fields may be secret. */
export const withoutSecrets = (value: unknown): unknown =>
  !isError(value) && INSPECT in Object(value)
    ? (nodeProcess?.getBuiltinModule?.("node:util").inspect(value) ?? value)
    : value

/** Leaves out the fields that a value's own text may be hiding. */
const asShown = (value: object, thrown: Thrown): Thrown => {
  if (thrown._tag === "Error") {
    return INSPECT in value ? { ...thrown, fields: thrown.fields.filter(([key]) => telling.includes(key)) } : thrown
  }
  const text = shownBy(value).at(-1)?.[1]
  return text === undefined ? thrown : plain(text)
}

/** Whether a clone of it shows the same as it does. */
const showsAsBuiltIn = (value: object): boolean =>
  classOf(value) !== undefined && !["toJSON", "toString", INSPECT].some((key) => Object.hasOwn(value, key))

/** A primitive can have no methods, so one that its text leaves out goes behind a `toJSON`. */
const withShown = (thrown: Thrown, shown: Shown): Thrown => {
  if (shown.length === 0) return thrown
  if (thrown._tag !== "Value" || isObject(thrown.value)) return { ...thrown, shown }
  if (shown.every(([, text]) => String(text).includes(String(thrown.value)))) return thrown
  return { _tag: "Object", fields: [], shown: [...shown, ["toJSON", thrown.value]] }
}

class Encoder {
  private parts = 0
  private readonly within: Array<object> = []
  private readonly redact: (value: unknown) => unknown
  private readonly missed: Array<string>
  private readonly forLog: boolean
  private readonly forText: boolean

  constructor({ forText = false, forLog = forText, missed = [], redact = (value) => value }: EncodeOptions) {
    this.redact = redact
    this.missed = missed
    this.forLog = forLog
    this.forText = forText
  }

  read(get: () => unknown): Thrown {
    const [depth, before] = [this.within.length, this.missed.length]
    try {
      const thrown = this.encode(get())
      return this.missed.length === before ? thrown : { ...thrown, missed: this.missed.slice(before) }
    } catch {
      return plain("[Unreadable]")
    } finally {
      this.within.length = depth
      this.missed.length = before
    }
  }

  private encode(value: unknown): Thrown {
    this.parts++
    if (!isObject(value)) return plain(typeof value === "symbol" ? String(value) : value)
    if (this.within.includes(value)) return plain("[Circular]")
    if (this.within.length > MAX_DEPTH) return plain("[Too deep]")
    this.within.push(value)
    const redacted = this.redact(value)
    if (redacted !== value) return this.encode(redacted)
    if (typeof value === "function") return plain(String(value))
    if (this.parts > MAX_PARTS && !isError(value)) return plain("[Too large]")
    const isCloned = ["Date", "RegExp", "ArrayBuffer"].includes(tagOf(value)) || ArrayBuffer.isView(value)
    if (isCloned && (!this.forLog || showsAsBuiltIn(value))) return cloned(value)
    const toJson = toJsonOf(value)
    let thrown: Thrown
    if (isError(value)) thrown = this.error(value, this.forLog ? toJson : undefined)
    else if (toJson !== undefined) thrown = this.encode(toJson())
    else thrown = isCloned ? cloned(value) : this.container(value)
    if (!this.forLog) return thrown
    if (this.forText) return toJson === undefined ? asShown(value, thrown) : thrown
    const before = this.missed.length
    const shown = shownBy(value)
    // Text that needs a service could only be hidden whole, where its JSON can be hidden name by name.
    return toJson !== undefined && this.missed.length > before ? thrown : withShown(thrown, shown)
  }

  private container(value: object): Thrown {
    const type = Array.isArray(value) ? "Array" : tagOf(value)
    return type === "Array" || type === "Set" || type === "Map"
      ? { _tag: type, items: this.items(value as Iterable<unknown>) }
      : { _tag: "Object", fields: this.fields(value, Object.keys(value)) }
  }

  /** An error's `toJSON` says which of its fields a log may show. */
  private error(error: Error, toJson: (() => unknown) | undefined): Thrown {
    const source = toJson === undefined ? error : toJson()
    const own = isObject(source) && !Array.isArray(source) ? Object.keys(source) : []
    const fields = this.fields(error, own, source as object)
    return {
      _tag: "Error",
      isDomException: tagOf(error) === "DOMException",
      hidden: fields.filter(([key]) => !own.includes(key)),
      fields: fields.filter(([key]) => own.includes(key))
    }
  }

  private fields(value: object, own: ReadonlyArray<string>, source: object = value): Fields {
    const field = (key: string) =>
      [key, this.read(() => Reflect.get(source !== value && own.includes(key) ? source : value, key))] as const
    // What only looks like an error has no hidden fields to put these in, so a log would show more than it does.
    const has = (key: string) => (this.forLog && !isError(value) ? own.includes(key) : key in value)
    const first = new Map("message" in value ? telling.filter(has).map(field) : [])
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

export const toThrown = (value: unknown, options: EncodeOptions = {}): Thrown => new Encoder(options).read(() => value)

/** An error with one of these names is given that class. */
const BUILT_IN = /^(Type|Range|Syntax|Reference|Eval|URI|Aggregate|Suppressed)Error$/

const assign = <A extends object>(target: A, fields: Fields, enumerable: boolean): A => {
  for (const [key, value] of fields) defineField(target, key, decodeThrown(value), enumerable)
  return target
}

const textAt = (fields: Fields, name: string): string => {
  const field = fields.find(([key]) => key === name)?.[1]
  return field?._tag === "Value" ? String(field.value) : ""
}

export const decodeThrown = (thrown: Thrown): unknown => {
  const value = rebuild(thrown)
  for (const [method, text] of thrown.shown ?? []) {
    Object.defineProperty(value, method === "inspect" ? INSPECT : method, { value: () => text, configurable: true })
  }
  return value
}

const rebuild = (thrown: Thrown): unknown => {
  switch (thrown._tag) {
    case "Value": {
      const { value } = thrown
      // Node makes a message outside any `vm` context, where a `Date` would be no `Date` to the code inside.
      const type = isObject(value) && !(value instanceof Object) ? classOf(value) : undefined
      return type === undefined ? value : Object.setPrototypeOf(value, prototypeNamed(type))
    }
    case "Array":
      return thrown.items.map(decodeThrown)
    case "Set":
      return new Set(thrown.items.map(decodeThrown))
    case "Map":
      return new Map(thrown.items.map(decodeThrown).map((entry) => (Array.isArray(entry) ? entry : [entry]) as never))
    case "Object":
      return assign({}, thrown.fields, true)
    case "Error": {
      const { fields, hidden, isDomException } = thrown
      const [name, message] = ["name", "message"].map((key) => textAt([...fields, ...hidden], key))
      const error = makeError(isDomException ? "DOMException" : BUILT_IN.test(name!) ? name! : "Error", message, name)
      return assign(assign(error, hidden, false), fields, true)
    }
  }
}
