/**
 * Typed arrays. Only the bytes that a view covers are written, and they are read into a buffer of their own.
 *
 * V8 copies to and from shared memory a word at a time at best, and a byte at a time if the two ends are not aligned
 * alike. `Buffer`'s `fill` is a plain `memcpy` on every version of Node, so long arrays go through that.
 */
import { hasBuffer } from "../../util/classes.ts"
import { NodeBuffer } from "../../util/runtime.ts"
import { type Cursor, DAMAGED, UNSUPPORTED } from "./cursor.ts"

const TYPES = [
  Uint8Array,
  Uint8ClampedArray,
  Int8Array,
  Uint16Array,
  Int16Array,
  Uint32Array,
  Int32Array,
  Float32Array,
  Float64Array,
  BigUint64Array,
  BigInt64Array
] as const
/** In place of a position in `TYPES`. */
const BUFFER = TYPES.length

/** From this many bytes, native code makes up for the cost of calling it. */
const LONG = 512

export const writeTypedArray = (view: ArrayBufferView, cursor: Cursor): void => {
  const { buffer, byteLength } = view
  const type = hasBuffer && view.constructor === NodeBuffer ? BUFFER : TYPES.indexOf(view.constructor as never)
  // Shared memory must stay shared, and a resizable buffer resizable.
  if (type < 0 || !(buffer instanceof ArrayBuffer) || buffer.resizable || byteLength > cursor.maxArrayBytes)
    throw UNSUPPORTED
  // Two views of the whole of one buffer must still share it.
  if (byteLength < buffer.byteLength) cursor.seen.add(undefined)
  else if (cursor.seen.visit(buffer) >= 0) throw UNSUPPORTED
  // This throws if the buffer was transferred away.
  const bytes =
    (type === 0 || type === BUFFER) && byteLength > 0
      ? (view as Uint8Array)
      : new Uint8Array(buffer, view.byteOffset, byteLength)
  cursor.writeByte(type)
  cursor.writeCount(byteLength)
  const at = cursor.take(byteLength)
  if (byteLength >= LONG && cursor.buffer !== undefined) cursor.buffer.fill(bytes, at, cursor.at)
  else cursor.bytes.set(bytes, at)
}

export const readTypedArray = (cursor: Cursor): ArrayBufferView => {
  const type = cursor.readByte()
  const Type: (new (buffer: ArrayBuffer) => ArrayBufferView) | undefined = TYPES[type === BUFFER ? 0 : type]
  if (Type === undefined) throw DAMAGED
  const length = cursor.readCount()
  const source = cursor.bytes.subarray(cursor.take(length), cursor.at)
  cursor.arrayBytesRead += length
  let view: ArrayBufferView
  if (type === BUFFER && hasBuffer) {
    const buffer = (view = NodeBuffer!.allocUnsafeSlow(length))
    if (length >= LONG) buffer.fill(source)
    else buffer.set(source)
  } else if (length >= LONG && cursor.buffer !== undefined) {
    view = new Type(NodeBuffer!.allocUnsafeSlow(length).fill(source).buffer)
  } else {
    const copy = new Uint8Array(source)
    view = Type === Uint8Array ? copy : new Type(copy.buffer)
  }
  // The writer numbered the view, and then its buffer.
  cursor.seen.add(view)
  cursor.seen.add(undefined)
  return view
}
