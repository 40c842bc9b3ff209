/**
 * Gets an encoded value ready for `postMessage`, so that it arrives as it is or not at all.
 *
 * A clone silently drops what it does not know, and between processes it writes some things that it cannot read back. So
 * each part is looked at here: it is passed, sent with a repair that `restore` makes, or refused.
 *
 * A clone copies binary data twice, and copies the whole buffer behind a view. So the bytes of a partial
 * or a large view are copied once here, and the copy is transferred. A buffer that the schema marks is transferred as it is,
 * but only if the view covers all of it: the rest of a buffer may be someone else's.
 */
import { CodecError } from "../../../api/errors.ts"
import type { Codec } from "../../../codec/codec.ts"
import { classOf, errorProperties, isError, type Property, tagOf } from "../../../util/classes.ts"
import { NodeBuffer, runtime } from "../../../util/runtime.ts"
import { quote } from "../../../util/text.ts"
import { describeThrown } from "../../../util/thrown.ts"
import type { Port } from "./ports.ts"
import type { Repair, Repaired } from "./restore.ts"

/** The size from which one copy and a transfer beat a clone and, for a result, the two copies through shared memory. */
export const WORTH_TRANSFER: { readonly pool: number; readonly worker: number } = { pool: 64 << 10, worker: 256 << 10 }
/** A clone can write about twice the depth that it can read back, which is some 1,600 levels on an empty stack. */
const SAFE_DEPTH = 400
/** A part with no more levels than this is taken to have just so many, which spares most parts a record. */
const SHALLOW = 8
/** To list the keys of a longer array would take several times as long as to send it. */
const MAX_LISTED = 64
const MAX_PATH = 100

const isDetached = (buffer: ArrayBufferLike): boolean => {
  if (buffer.byteLength > 0) return false
  try {
    return new Uint8Array(buffer).length > 0
  } catch {
    return true
  }
}

const isShared = (value: object): boolean => tagOf(value) === "SharedArrayBuffer"

/** The prototypes of what a thread can be sent though it is not plain data: a `Blob` or a `KeyObject`, say. */
const cloneable = new WeakSet<object>()

const keepsItsClass = (value: object): boolean => {
  const prototype: object = Object.getPrototypeOf(value)
  if (cloneable.has(prototype)) return true
  // Any class may be called Object or Error, which is what a clone makes of those that it does not know.
  const copy: object = structuredClone(value)
  if (classOf(copy) !== undefined || copy.constructor.name !== prototype.constructor.name) return false
  cloneable.add(prototype)
  return true
}

const isPlain = (value: object): boolean =>
  Object.getPrototypeOf(value) === (Array.isArray(value) ? Array.prototype : Object.prototype)

/** Passes over prototypes that hold nothing, which parsers of queries and headers use for speed. */
const inherited = (value: object): object | null => {
  let prototype: object | null = Object.getPrototypeOf(value)
  while (prototype !== null && Reflect.ownKeys(prototype).length === 0) prototype = Object.getPrototypeOf(prototype)
  return prototype
}

/** Nothing for an array that is walked by index. */
const keysOf = (value: object): ReadonlyArray<string | number> | undefined => {
  if (!Array.isArray(value)) return Object.keys(value)
  // `includes` takes a hole for `undefined`, and a sparse array may be billions long.
  if (value.length > MAX_LISTED && !value.includes(undefined)) return undefined
  return Object.keys(value).map((key) => (String(+key) === key ? +key : key))
}

const shallowCopy = (value: object): object => {
  if (!Array.isArray(value)) return { ...value }
  return Object.assign([], value, { length: value.length })
}

type View = new (buffer: ArrayBuffer) => ArrayBufferView

/** One message with values in it. */
export class Clone {
  /** How many bytes of binary data the receiver gets a copy of. */
  copied = 0
  private readonly codec: Codec
  private readonly marked: ReadonlySet<object>
  private readonly toThread: boolean
  private readonly worthTransfer: number
  /** What the transfer list has of the sender's. */
  private readonly given = new Set<object>()
  /** The rest of that list: each copy, by the whole buffer or the partial view that it is of. */
  private readonly made = new Map<object, ArrayBuffer>()
  /** What each part became, or `undefined` while it is being walked. */
  private readonly seen = new Map<object, unknown>()
  private readonly path: Array<PropertyKey> = []
  /** Deep parts, deepest first. Written ahead of the value, which then only refers to them, they keep a clone shallow. */
  private readonly anchors: Array<unknown> = []
  private readonly repairs: Array<Repair> = []
  /** How many levels a clone would go down from a part, for those above `SHALLOW`, and from the part in hand. */
  private readonly heights = new Map<object, number>()
  private height = 0
  private cyclic = false
  private deep = false
  /** Set for the second walk of a value that has a cycle. Any part left uncopied could lead back to the original. */
  private copiesAll = false

  /** A process takes no transfer list, and nothing but data. */
  constructor(codec: Codec, marked: ReadonlyArray<object>, toThread: boolean, from: "pool" | "worker") {
    this.codec = codec
    this.worthTransfer = WORTH_TRANSFER[from]
    this.marked = new Set(marked.filter((each) => !isShared(each)))
    this.toThread = toThread
    if (toThread) for (const each of this.marked) if (tagOf(each) !== "ArrayBuffer") this.given.add(each)
  }

  /** Something of the sender's is in the transfer list, so the value cannot be sent again. */
  get givesAway(): boolean {
    return this.given.size > 0
  }

  /** Sends the message that holds these values, and changes nothing in them. Throws `CodecError`. */
  send<Message>(
    sender: Pick<Port<Message, never>, "send">,
    values: ReadonlyArray<unknown>,
    message: (values: ReadonlyArray<unknown>) => NoInfer<Message> & object
  ): void {
    const { anchors, codec, repairs } = this
    const sent = message(codec.opaque ? this.wrap(values) : values)
    // From an anchor, a cycle could lead through the whole value.
    if (this.cyclic) anchors.length = 0
    const whole = anchors.length + repairs.length === 0 ? sent : ({ anchors, ...sent, repairs } satisfies Repaired)
    try {
      sender.send(whole, [...this.given, ...this.made.values()])
    } catch (thrown) {
      throw cloneError(codec, values.length === 1 ? values[0] : values.find((value) => !canClone(value)), thrown)
    }
  }

  private wrap(values: ReadonlyArray<unknown>): ReadonlyArray<unknown> {
    let wrapped: ReadonlyArray<unknown>
    try {
      wrapped = values.map((value) => this.walk(value))
    } catch (thrown) {
      throw thrown instanceof CodecError ? thrown : this.refusal(`it cannot be sent (${describeThrown(thrown)})`)
    }
    if (!this.cyclic || this.copiesAll) return wrapped
    if (this.deep) throw this.refusal(`it refers to itself, and is more than ${SAFE_DEPTH} levels deep`)
    if (this.repairs.length === 0 && wrapped.every((value, at) => Object.is(value, values[at]))) return wrapped
    this.copiesAll = true
    this.copied = this.repairs.length = 0
    this.seen.clear()
    return this.wrap(values)
  }

  private refusal(detail: string): CodecError {
    return this.codec.error(this.path.slice(0, MAX_PATH), detail)
  }

  /** This and `container` recurse, so the size of their frames decides how deep a value may be. */
  private walk(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return this.primitive(value)
    if (this.seen.has(value)) return this.again(value)
    const beside = this.height
    this.height = 0
    this.seen.set(value, undefined)
    return this.walked(value, isPlain(value) ? this.container(value) : this.other(value), beside)
  }

  private primitive(value: unknown): unknown {
    if (typeof value !== "function" && typeof value !== "symbol") return value
    throw this.refusal(`it cannot be sent, as it is a ${typeof value}`)
  }

  private again(value: object): unknown {
    this.cyclic ||= this.seen.get(value) === undefined
    this.height = Math.max(this.height, this.heights.get(value) ?? SHALLOW)
    return this.seen.get(value) ?? value
  }

  /** `beside` is the height of the tallest part that came before it in the same container. */
  private walked(value: object, result: object, beside: number): object {
    this.seen.set(value, result)
    this.deep ||= this.path.length >= SAFE_DEPTH
    if (++this.height >= SAFE_DEPTH) {
      this.anchors.push(result)
      this.height = 0
    }
    if (this.height > SHALLOW) this.heights.set(value, this.height)
    this.height = Math.max(this.height, beside)
    return result
  }

  private other(value: object): object {
    const type = classOf(value)
    if (type === undefined) {
      const prototype = inherited(value)
      if (prototype === null) return this.repaired(this.container(value), null)
      if (value === globalThis.process?.env) return { ...value }
      return prototype === Object.prototype ? this.container(value) : this.instance(value)
    }
    if (type === "Object" || type === "Array") return this.container(value)
    if (type === "Stats") return this.repaired(this.container(value), type)
    if (type === "Map" || type === "Set")
      return this.withFields(value, this.collection(value as Iterable<unknown>, type), type)
    if (isError(value)) return this.error(value, type)
    if (type === "Buffer") return this.repaired(this.binary(value as Buffer), type)
    if (type === "ArrayBuffer" || ArrayBuffer.isView(value)) return this.binary(value as ArrayBufferView | ArrayBuffer)
    const lastIndex = type === "RegExp" ? (value as RegExp).lastIndex : 0
    if (lastIndex !== 0) this.repaired(value, type, [["lastIndex", { value: lastIndex }]])
    // The keys of a boxed string are its characters.
    return type === "String" ? value : this.withFields(value, value, type)
  }

  /** A clone drops the fields that someone has added to a `Map` or a `Date`. */
  private withFields(value: object, sent: object, type: string): object {
    const fields = Object.entries(value).map(([key, field]): Property => [
      key,
      { value: field, enumerable: true, writable: true, configurable: true }
    ])
    return fields.length === 0 ? sent : this.repaired(sent, type, this.properties(fields))
  }

  private repaired(sent: object, type: string | null, properties: Repair[2] = []): object {
    this.repairs.push([sent, type, properties])
    return sent
  }

  /** On the second walk, a part's copy is made first, for the cycle to lead to. */
  private copyOf<A extends object>(value: object, copy: A): A {
    this.seen.set(value, copy)
    return copy
  }

  private container(value: object): object {
    let result = this.copiesAll ? this.copyOf(value, shallowCopy(value)) : value
    const keys = keysOf(value)
    for (let at = 0; at < (keys ?? (value as Array<unknown>)).length; at++) {
      this.path.push(keys?.[at] ?? at)
      const part: unknown = value[this.path.at(-1) as never]
      const wrapped = typeof part === "string" || typeof part === "number" ? part : this.walk(part)
      const key = this.path.pop()!
      if (Object.is(wrapped, part)) continue
      if (result === value) result = shallowCopy(value)
      Reflect.set(result, key, wrapped)
    }
    return result
  }

  private collection(value: Iterable<unknown>, type: "Map" | "Set"): object {
    const result = type === "Map" ? new Map<unknown, unknown>() : new Set<unknown>()
    if (this.copiesAll) this.copyOf(value, result)
    const items = [...value]
    const wrapped = this.container(items) as Array<[unknown, unknown]>
    if (wrapped === items) return value
    for (const item of wrapped) {
      if (result instanceof Map) result.set(item[0], item[1])
      else result.add(item)
    }
    return result
  }

  /** A clone would drop its fields, and reads its cause unguarded. So an empty error goes, and all else as a repair. */
  private error(value: Error, type: string): object {
    const sent = new Error()
    if (this.copiesAll) this.copyOf(value, sent)
    return this.repaired(sent, type, this.properties(errorProperties(value)))
  }

  private properties(own: ReadonlyArray<Property>): Repair[2] {
    const properties: Array<Repair[2][number]> = []
    for (const [key, property] of own) {
      this.path.push(key)
      property.value = this.walk(property.value)
      this.path.pop()
      properties.push([typeof key === "string" ? key : { symbol: Symbol.keyFor(key)! }, property])
    }
    return properties
  }

  private instance(value: object): object {
    if (this.marked.has(value) || isShared(value)) {
      if (this.toThread) return value
      throw this.refusal("it can be sent to a thread, but not to a process")
    }
    if (this.toThread && !isError(value) && keepsItsClass(value)) return value
    const { name = "Object" } = Object.getPrototypeOf(value).constructor ?? {}
    const lost = name === "Object" ? "prototype" : `class ${quote(String(name))}`
    const [what, advice] = isError(value)
      ? [
          `it is ${describeThrown(value)}, and`,
          "Declare it with Schema.TaggedError, or take any error with Schema.Defect()"
        ]
      : ["it", "Send its data, or declare it with a schema that can rebuild it"]
    const to = this.toThread ? "a thread" : "a process"
    throw this.refusal(`${what} cannot be sent to or from ${to} with its ${lost}. ${advice}`)
  }

  private binary(value: ArrayBufferView | ArrayBuffer): object {
    const view = ArrayBuffer.isView(value) ? value : undefined
    const buffer = (view === undefined ? value : view.buffer) as ArrayBuffer
    if (isShared(buffer)) return value
    if (isDetached(buffer)) throw this.refusal("its buffer was emptied by an earlier transfer")
    const whole = value.byteLength === buffer.byteLength
    // A process is sent only the bytes of a view, except by Bun.
    if (!this.toThread && (whole || runtime !== "Bun")) return value
    if (whole && this.marked.has(buffer)) {
      this.given.add(buffer)
      return value
    }
    this.copied += value.byteLength
    if (whole && (buffer.byteLength < this.worthTransfer || buffer.resizable)) return value

    const source = whole ? buffer : value
    let copy = this.made.get(source)
    if (copy === undefined) {
      const bytes = NodeBuffer?.allocUnsafeSlow(value.byteLength) ?? new Uint8Array(value.byteLength)
      bytes.set(new Uint8Array(buffer, view?.byteOffset ?? 0, value.byteLength))
      this.made.set(source, (copy = bytes.buffer))
    }
    if (view === undefined) return copy
    const type = view instanceof DataView ? "DataView" : (view as Uint8Array)[Symbol.toStringTag]
    return new (globalThis[type] as View)(copy)
  }
}

const canClone = (value: unknown): boolean => {
  try {
    structuredClone(value)
    return true
  } catch {
    return false
  }
}

/** Explains a failed send, by finding the innermost part of the value that a clone refuses. */
const cloneError = (codec: Codec, value: unknown, thrown: unknown): CodecError => {
  const path: Array<PropertyKey> = []
  const seen = new Set<unknown>()
  try {
    for (let part = value; typeof part === "object" && part !== null && !seen.has(part) && path.length < MAX_PATH;) {
      seen.add(part)
      const entries: Array<[PropertyKey, unknown]> = Array.isArray(part) ? [...part.entries()] : Object.entries(part)
      const bad = entries.find(([, inner]) => !seen.has(inner) && !canClone(inner))
      if (bad === undefined) break
      path.push(bad[0])
      part = bad[1]
    }
  } catch {
    // A getter threw, so the path so far is the best there is.
  }
  return codec.error(path, `it cannot be sent (${describeThrown(thrown)})`)
}
