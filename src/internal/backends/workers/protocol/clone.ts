/**
 * Gets an encoded value ready for `postMessage`.
 *
 * A clone copies binary data twice, and copies the whole buffer behind a view. So the bytes of a partial
 * or a large view are copied once here, and the copy is transferred. A buffer that the schema marks is transferred as it is,
 * but only if the view covers all of it: the rest of a buffer may be someone else's.
 */
import { CodecError } from "../../../api/errors.ts"
import type { Codec } from "../../../codec/codec.ts"
import { describeThrown } from "../../../util/thrown.ts"
import type { Port } from "./ports.ts"

/** The size from which one copy and a transfer beat a clone and, for a result, the two copies through shared memory. */
export const WORTH_TRANSFER: { readonly pool: number; readonly worker: number } = { pool: 64 << 10, worker: 256 << 10 }
/** A clone can write about twice the depth that it can read back, which is some 1,600 levels on an empty stack. */
const SAFE_DEPTH = 400
const MAX_PATH = 100

const isDetached = (buffer: ArrayBufferLike): boolean => {
  if (buffer.byteLength > 0) return false
  try {
    return new Uint8Array(buffer).length > 0
  } catch {
    return true
  }
}

/** A clone copies the fields of a class's instance as it does those of a plain object. */
const isClonedByFields = (value: object): boolean =>
  Object.getPrototypeOf(value) === Object.prototype || Object.prototype.toString.call(value) === "[object Object]"

type View = new (buffer: ArrayBuffer) => ArrayBufferView

/** One message with values in it. */
export class Clone {
  /** How many bytes of binary data the receiver gets a copy of. */
  copied = 0
  private readonly codec: Codec
  private readonly marked: ReadonlySet<object>
  private readonly copies: boolean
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
  private cyclic = false

  /** With `copies` off it only checks, for a transport that has no transfer. */
  constructor(codec: Codec, marked: ReadonlyArray<object>, copies: boolean, from: "pool" | "worker") {
    this.codec = codec
    this.worthTransfer = WORTH_TRANSFER[from]
    this.marked = new Set(marked.filter((each) => !(each instanceof SharedArrayBuffer)))
    this.copies = copies
    if (copies) for (const each of this.marked) if (!(each instanceof ArrayBuffer)) this.given.add(each)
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
    const { anchors, codec } = this
    const wrapped = codec.opaque ? values.map((value) => this.wrap(value)) : values
    // A cycle would lead from a copy back to the original, so a value that has one is left to the clone.
    const sent = message(this.cyclic ? values : wrapped)
    const transfer = this.cyclic ? [...this.given] : [...this.given, ...this.made.values()]
    try {
      sender.send(anchors.length === 0 ? sent : { anchors, ...sent }, transfer)
    } catch (thrown) {
      throw cloneError(codec, values.length === 1 ? values[0] : values.find((value) => !canClone(value)), thrown)
    }
  }

  private wrap(value: unknown): unknown {
    let wrapped: unknown
    try {
      wrapped = this.walk(value)
    } catch (thrown) {
      if (thrown instanceof CodecError) throw thrown
      throw this.codec.error(this.path.slice(0, MAX_PATH), `it cannot be sent (${describeThrown(thrown)})`)
    }
    if (this.cyclic && this.anchors.length > 0) {
      throw this.codec.error([], `it refers to itself, and is more than ${SAFE_DEPTH} levels deep`)
    }
    return wrapped
  }

  private walk(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value
    if (this.seen.has(value)) {
      this.cyclic ||= this.seen.get(value) === undefined
      return this.seen.get(value) ?? value
    }
    this.seen.set(value, undefined)
    const isBinary = ArrayBuffer.isView(value) || value instanceof ArrayBuffer
    const result = isBinary ? this.binary(value) : this.container(value)
    this.seen.set(value, result)
    if (this.path.length > 0 && this.path.length % SAFE_DEPTH === 0) this.anchors.push(result)
    return result
  }

  private container(value: object): unknown {
    if (!this.copies && (this.marked.has(value) || value instanceof SharedArrayBuffer)) {
      throw this.codec.error(this.path, "it can be sent to a thread, but not to a process")
    }
    if (value instanceof Map || value instanceof Set) {
      const items = [...value]
      const wrapped = this.container(items) as Array<never>
      return wrapped === items ? value : value instanceof Map ? new Map(wrapped) : new Set(wrapped)
    }
    const isArray = Array.isArray(value)
    if (!isArray && !isClonedByFields(value)) return value
    let result = value
    for (const key of isArray ? value.keys() : Object.keys(value)) {
      this.path.push(key)
      const part: unknown = value[key as never]
      const wrapped = this.walk(part)
      this.path.pop()
      if (Object.is(wrapped, part)) continue
      if (result === value) result = isArray ? Object.assign(value.slice(), value) : { ...value }
      Reflect.set(result, key, wrapped)
    }
    return result
  }

  private binary(value: ArrayBufferView | ArrayBuffer): unknown {
    const view = ArrayBuffer.isView(value) ? value : undefined
    const buffer = view === undefined ? (value as ArrayBuffer) : view.buffer
    if (!(buffer instanceof ArrayBuffer)) return value
    if (isDetached(buffer)) throw this.codec.error(this.path, "its buffer was emptied by an earlier transfer")
    if (!this.copies) return value
    const whole = value.byteLength === buffer.byteLength
    if (whole && this.marked.has(buffer)) {
      this.given.add(buffer)
      return value
    }
    this.copied += value.byteLength
    if (whole && (buffer.byteLength < this.worthTransfer || buffer.resizable)) return value

    const source = whole ? buffer : value
    let copy = this.made.get(source)
    if (copy === undefined) {
      const bytes = Buffer.allocUnsafeSlow(value.byteLength)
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
