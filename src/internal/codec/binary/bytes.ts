/**
 * Binary data. Only the bytes that a view covers are written, and they are read into a buffer of their own.
 *
 * V8 copies to and from shared memory a word at a time at best, and a byte at a time if the two ends are not aligned
 * alike. `Buffer`'s `fill` is a plain `memcpy` on every version of Node, so long arrays go through that.
 */
import { baseClassOf, classOf, hasBuffer } from "../../util/classes.ts"
import { NodeBuffer } from "../../util/runtime.ts"
import { isShared } from "./attachments.ts"
import { type Cursor, DAMAGED, UNSUPPORTED } from "./cursor.ts"
import { readNumber, writeNumber } from "./numbers.ts"
import { Refusal } from "./refusal.ts"

export type Binary = ArrayBufferView | ArrayBuffer

interface ViewClass {
  new (buffer: ArrayBufferLike, byteOffset?: number, length?: number): ArrayBufferView
  readonly BYTES_PER_ELEMENT?: number
}

const NAMES = `Uint8Array Buffer ArrayBuffer DataView Uint8ClampedArray Int8Array Uint16Array Int16Array Uint32Array
  Int32Array Float16Array Float32Array Float64Array BigUint64Array BigInt64Array`.split(/\s+/)
const TYPES: ReadonlyArray<ViewClass | undefined> = NAMES.map((name) => Reflect.get(globalThis, name))
/** Positions in `NAMES`. */
const Type = { BYTES: 0, BUFFER: 1, ARRAY_BUFFER: 2 } as const

/** Where the bytes are. `SAME_BUFFER` is for a second view of the whole of one buffer, which must still share it. */
const Place = { HERE: 0, HERE_RESIZABLE: 1, SAME_BUFFER: 2, ATTACHED: 3 } as const

/** From this many bytes, native code makes up for the cost of calling it. */
const LONG = 512

/** What `writeBinary` takes, or -1 for a value of any other class. With `orBase`, a derived class will do. */
export const binaryTypeOf = (value: object, orBase: boolean = false): number => {
  const type = ArrayBuffer.isView(value) ? TYPES.indexOf(value.constructor as ViewClass) : -1
  return type >= 0 ? type : NAMES.indexOf(classOf(value) ?? (orBase ? baseClassOf(value) : undefined) ?? "")
}

const isDetached = (buffer: ArrayBufferLike): boolean => {
  try {
    return new Uint8Array(buffer, 0, 0).length > 0
  } catch {
    return true
  }
}

/** The value has been given its number. The buffer of a view takes the next. */
export const writeBinary = (value: Binary, type: number, cursor: Cursor): void => {
  const view = type === Type.ARRAY_BUFFER ? undefined : (value as ArrayBufferView)
  const buffer = (view === undefined ? value : view.buffer) as ArrayBuffer
  if (buffer.byteLength === 0 && isDetached(buffer)) {
    throw new Refusal(() => "its buffer was emptied by an earlier transfer")
  }
  const { byteLength } = value
  const shared = isShared(buffer)
  const isWhole = !shared && byteLength === buffer.byteLength
  cursor.writeByte(type)
  if (view !== undefined && !isWhole) cursor.seen.add(undefined)
  const number = view !== undefined && isWhole ? cursor.seen.visit(buffer) : -1
  if (number >= 0) {
    cursor.writeByte(Place.SAME_BUFFER)
    return cursor.writeCount(number)
  }

  const bytes = type <= Type.BUFFER ? (view as Uint8Array) : new Uint8Array(buffer, view?.byteOffset ?? 0, byteLength)
  const isResizable = isWhole && buffer.resizable
  const { attachments } = cursor
  if (shared || (byteLength > cursor.maxArrayBytes && !isResizable) || attachments?.movesBuffer(buffer) === true) {
    if (attachments === undefined) throw UNSUPPORTED
    cursor.writeByte(Place.ATTACHED)
    return cursor.writeCount(attachments.addBytes(bytes))
  }
  cursor.writeByte(isResizable ? Place.HERE_RESIZABLE : Place.HERE)
  if (isResizable) writeNumber(buffer.maxByteLength, cursor)
  cursor.writeCount(byteLength)
  const at = cursor.take(byteLength)
  if (byteLength >= LONG && cursor.buffer !== undefined) cursor.buffer.fill(bytes, at, cursor.at)
  else cursor.bytes.set(bytes, at)
}

/** Reads the number of an earlier object. A view's buffer is not kept under its own, as to ask for that is slow. */
export const readRepeated = (cursor: Cursor): object => {
  const number = cursor.readCount()
  const earlier = cursor.seen.get(number) ?? (cursor.seen.get(number - 1) as ArrayBufferView | undefined)?.buffer
  if (earlier === undefined) throw DAMAGED
  return earlier
}

const takeBytes = (cursor: Cursor): Uint8Array => {
  const length = cursor.readCount()
  cursor.arrayBytesRead += length
  return cursor.bytes.subarray(cursor.take(length), cursor.at)
}

/** Gives a `Buffer` if `type` asks for one, or if that is quicker to fill. */
const readCopy = (type: number, cursor: Cursor): Uint8Array => {
  const source = takeBytes(cursor)
  const isLong = source.length >= LONG && cursor.buffer !== undefined
  if (isLong) return NodeBuffer!.allocUnsafeSlow(source.length).fill(source)
  if (type !== Type.BUFFER || !hasBuffer) return new Uint8Array(source)
  const buffer = NodeBuffer!.allocUnsafeSlow(source.length)
  buffer.set(source)
  return buffer
}

const readBytes = (place: number, type: number, cursor: Cursor): Uint8Array => {
  switch (place) {
    case Place.HERE:
      return readCopy(type, cursor)
    case Place.HERE_RESIZABLE: {
      const maxByteLength = readNumber(cursor)
      const source = takeBytes(cursor)
      const bytes = new Uint8Array(new ArrayBuffer(source.length, { maxByteLength }))
      bytes.set(source)
      return bytes
    }
    case Place.SAME_BUFFER:
      return new Uint8Array(readRepeated(cursor) as ArrayBuffer)
    case Place.ATTACHED:
      return cursor.readAttached() as Uint8Array
    default:
      throw DAMAGED
  }
}

const asType = (bytes: Uint8Array, type: number): Binary => {
  const wanted = type === Type.BUFFER && !hasBuffer ? Type.BYTES : type
  const View = TYPES[wanted]
  if (View === undefined) throw DAMAGED
  if (bytes.constructor === View) return bytes
  const { buffer, byteOffset, length } = bytes
  // Node makes an attachment outside any `vm` context.
  if (wanted === Type.ARRAY_BUFFER) return Object.setPrototypeOf(buffer, ArrayBuffer.prototype)
  if (wanted === Type.BUFFER) return NodeBuffer!.from(buffer, byteOffset, length)
  if (length === buffer.byteLength) return new View(buffer)
  return new View(buffer, byteOffset, length / (View.BYTES_PER_ELEMENT ?? 1))
}

export const readBinary = (cursor: Cursor): Binary => {
  const type = cursor.readByte()
  const place = cursor.readByte()
  const value = asType(readBytes(place, type, cursor), type)
  cursor.seen.add(value)
  if (type !== Type.ARRAY_BUFFER && place !== Place.SAME_BUFFER) cursor.seen.add(undefined)
  return value
}
