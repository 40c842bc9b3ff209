/**
 * Gets an encoded value ready for `postMessage`.
 *
 * A clone copies binary data twice, and copies the whole buffer behind a view. So a view's own bytes are
 * copied once here, and the copy is transferred. A buffer that the schema marks is transferred as it is,
 * but only if the view covers all of it: the rest of a buffer may be someone else's.
 */
import type { CodecError } from "../../Errors.ts"
import type { Codec } from "./codec.ts"

/** Below this, a clone's second copy costs less than a transfer. */
const WORTH_TRANSFER = 4096

export const isDetached = (buffer: ArrayBufferLike): boolean => {
  if (buffer.byteLength > 0) return false
  try {
    return new Uint8Array(buffer).length > 0
  } catch {
    return true
  }
}

type View = new (buffer: ArrayBuffer) => ArrayBufferView

export class Parcel {
  /** The transfer list. */
  readonly transfer: Array<object> = []
  /** Something of the sender's is in the transfer list, so the value cannot be sent again. */
  givesAway = false
  private readonly codec: Codec
  private readonly marked: ReadonlySet<object>
  private readonly copies: boolean
  private readonly seen = new Map<object, unknown>()
  private readonly path: Array<PropertyKey> = []

  /** With `copies` off it only checks, for a transport that has no transfer. */
  constructor(codec: Codec, marked: ReadonlyArray<object>, copies: boolean) {
    this.codec = codec
    this.marked = new Set(marked)
    this.copies = copies
    if (copies) for (const each of this.marked) if (!(each instanceof ArrayBuffer)) this.giveAway(each)
  }

  /** Returns the value to send, and changes nothing in the one given. Throws `CodecError`. */
  wrap(value: unknown): unknown {
    if (!this.codec.opaque) return value
    try {
      return this.visit(value)
    } catch (error) {
      throw error instanceof RangeError ? this.codec.error([], error.message) : error
    }
  }

  private giveAway(transferable: object): void {
    if (!this.transfer.includes(transferable)) this.transfer.push(transferable)
    this.givesAway = true
  }

  private visit(value: unknown): unknown {
    if (typeof value !== "object" || value === null) return value
    if (this.seen.has(value)) return this.seen.get(value)
    this.seen.set(value, value)
    const result =
      ArrayBuffer.isView(value) || value instanceof ArrayBuffer ? this.binary(value) : this.container(value)
    this.seen.set(value, result)
    return result
  }

  private container(value: object): unknown {
    const isArray = Array.isArray(value)
    if (!isArray && Object.getPrototypeOf(value) !== Object.prototype) return value
    let result = value
    for (const key of isArray ? value.keys() : Object.keys(value)) {
      const part: unknown = value[key as never]
      if (typeof part !== "object") continue
      this.path.push(key)
      const wrapped = this.visit(part)
      this.path.pop()
      if (wrapped === part) continue
      if (result === value) result = isArray ? value.slice() : { ...value }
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
    if (whole && this.marked.has(buffer)) this.giveAway(buffer)
    if (whole && (this.marked.has(buffer) || buffer.byteLength < WORTH_TRANSFER)) return value

    const copy = Buffer.allocUnsafeSlow(value.byteLength)
    copy.set(new Uint8Array(buffer, view?.byteOffset ?? 0, value.byteLength))
    this.transfer.push(copy.buffer)
    if (view === undefined) return copy.buffer
    const type = view instanceof DataView ? "DataView" : (view as Uint8Array)[Symbol.toStringTag]
    return new (globalThis[type] as View)(copy.buffer)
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
export const cloneError = (codec: Codec, value: unknown, thrown: unknown): CodecError => {
  const path: Array<PropertyKey> = []
  const seen = new Set<unknown>()
  try {
    for (let part = value; typeof part === "object" && part !== null && !seen.has(part) && path.length < 100;) {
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
  return codec.error(path, `it cannot be sent (${thrown instanceof Error ? thrown.message : String(thrown)})`)
}
