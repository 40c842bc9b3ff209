/**
 * Small jobs and results as text, for a Web Worker that shares no memory with its pool. A string is the quickest thing
 * to post, several times as quick as an object. See `../../protocol/README.md`.
 */
import { Cursor } from "../../../../codec/binary/cursor.ts"

/** A larger value is packed in a message. */
const MAX_BYTES = 32 << 10

/** A job's text. Its offer follows. */
export const JobText = { REF: 0, IS_START_AWAITED: 4, BYTES: 5 } as const
/** A success's text. `STARTED_AT` is `NaN` if the start has been reported. Its value follows. */
export const ResultText = { REF: 0, STARTED_AT: 4, AT: 12, BYTES: 20 } as const

/** Each character is two bytes. */
export class TextBuffer {
  readonly cursor: Cursor = new Cursor(new ArrayBuffer(MAX_BYTES), 0, MAX_BYTES)
  private readonly codes = new Uint16Array(this.cursor.bytes.buffer)

  /** Gets ready to write, after a header of this size. */
  begin(headerBytes: number): Cursor {
    this.cursor.at = headerBytes
    this.cursor.end = MAX_BYTES
    return this.cursor
  }

  /** All that has been written. */
  toText(): string {
    return Reflect.apply(String.fromCharCode, undefined, this.codes.subarray(0, (this.cursor.at + 1) >> 1))
  }

  /** Gets ready to read, after a header of this size. */
  load(text: string, headerBytes: number): Cursor {
    const { codes, cursor } = this
    for (let at = 0; at < text.length; at++) codes[at] = text.charCodeAt(at)
    cursor.at = headerBytes
    cursor.end = 2 * text.length
    return cursor
  }
}
