/**
 * A position in memory, at which values are written or read.
 *
 * Running out of room and meeting a value that has no binary form are rare, and end the whole write. So they are
 * thrown, and the common path tests for neither.
 */
import { NodeBuffer } from "../../util/runtime.ts"
import type { Attachments } from "./attachments.ts"
import { SeenObjects } from "./seenObjects.ts"

/** Thrown on reaching the cursor's end. */
export const FULL: unique symbol = Symbol("full")
/** Thrown for a value that needs an attachment where there can be none, or is deeper than `maxDepth`. */
export const UNSUPPORTED: unique symbol = Symbol("unsupported")
/** Thrown for bytes that no write leaves. */
export const DAMAGED: unique symbol = Symbol("damaged")

export type WriteResult = "written" | "full" | "unsupported"

/** So deep a value fits on any stack. */
export const SAFE_DEPTH = 200
/** A count below this takes one byte. Any other follows this byte, in four more. */
const LONG_COUNT = 255

export class Cursor {
  readonly view: DataView
  /** Where the next value starts, as an offset in `view`. */
  at = 0
  /** Nothing is written or read from here on. */
  end: number
  /** After a write that gave "full": it takes at least about this many bytes, and perhaps many more. */
  needed = 0
  /** Larger binary data is an attachment. */
  maxArrayBytes: number = Infinity
  maxDepth: number = SAFE_DEPTH
  /** Set while a message is written, which alone has room for them. */
  attachments: Attachments | undefined = undefined
  /** The attachments of the message that is being read. */
  attached: ReadonlyArray<object> | undefined = undefined
  /** Reads add the bytes of the typed arrays that they make. */
  arrayBytesRead = 0

  readonly bytes: Uint8Array
  /** The same memory, where the runtime has `Buffer`, whose native code copies long text and bytes much faster. */
  readonly buffer: Buffer | undefined
  readonly seen: SeenObjects = new SeenObjects()
  /** While this is set, a read applies no checks or transformations, and so gives the encoded value. */
  raw = false
  private depth = 0

  constructor(memory: SharedArrayBuffer | ArrayBuffer, byteOffset: number, byteLength: number) {
    this.view = new DataView(memory, byteOffset, byteLength)
    this.bytes = new Uint8Array(memory, byteOffset, byteLength)
    this.buffer = NodeBuffer?.from(memory, byteOffset, byteLength)
    this.end = byteLength
  }

  /** Steps over `length` bytes, and says where they start. */
  take(length: number): number {
    const at = this.at
    if ((this.at = at + length) > this.end) throw FULL
    return at
  }

  writeByte(byte: number): void {
    this.bytes[this.take(1)] = byte
  }

  readByte(): number {
    return this.bytes[this.take(1)]!
  }

  writeCount(count: number): void {
    if (count < LONG_COUNT) return this.writeByte(count)
    if (count > 0xffffffff) throw UNSUPPORTED
    this.writeByte(LONG_COUNT)
    this.view.setUint32(this.take(4), count, true)
  }

  readCount(): number {
    const count = this.readByte()
    return count < LONG_COUNT ? count : this.view.getUint32(this.take(4), true)
  }

  readAttached(): object {
    const value = this.attached?.[this.readCount()]
    if (value === undefined) throw DAMAGED
    return value
  }

  /** Goes a level down in a value whose schema does not bound its depth. */
  descend(): void {
    if (++this.depth > this.maxDepth) throw UNSUPPORTED
  }

  ascend(): void {
    this.depth--
  }

  /** Ends a value, so that the cursor keeps none of it alive. */
  finish(): void {
    this.seen.clear()
  }

  /** Goes back to the start of a value, after `thrown` ended its write or read. */
  abandon(start: number, thrown: unknown): void {
    if (thrown === FULL) this.needed = this.at - start
    this.at = start
    this.depth = 0
    this.finish()
  }
}

/** An empty array grows to 17 places at its first item, so a short one is made at its length. */
// oxlint-disable-next-line unicorn/no-new-array
export const listFor = (length: number): Array<unknown> => (length <= 16 ? new Array(length) : [])

/** Writes and reads the values of one schema. Each value takes a byte at least, which bounds what damaged bytes can ask for. */
export interface Coder {
  /** False if Schema would report an issue with the value. The cursor is then anywhere. */
  readonly write: (value: unknown, cursor: Cursor) => boolean
  readonly read: (cursor: Cursor) => unknown
}
