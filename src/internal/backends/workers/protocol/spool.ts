/**
 * Shared memory to which a worker appends the elements of one stream, until the pool closes it and reads them all.
 */
import { Cursor } from "../../../codec/binary/cursor.ts"
import type { ValueCodec } from "../../../codec/wire.ts"

/** A stream is at most this many bytes ahead of its reader for each credit, in a spool or in messages. */
export const CREDIT_BYTES: number = 128 << 10
/** A credit ends after this long, so that elements are not late and a worker soon hears of a stop. */
export const CREDIT_MILLIS = 2

/** The first word says where the elements end, or holds `CLOSED`. */
const START = Int32Array.BYTES_PER_ELEMENT
const CLOSED = 0

export class Spool {
  readonly memory: SharedArrayBuffer
  private readonly end: Int32Array
  private readonly cursor: Cursor

  constructor(memory: SharedArrayBuffer = new SharedArrayBuffer(CREDIT_BYTES)) {
    this.memory = memory
    this.end = new Int32Array(memory, 0, 1)
    this.cursor = new Cursor(memory, 0, memory.byteLength)
    this.cursor.at = START
  }

  /** For the pool, while the stream waits for a reply. */
  open(): void {
    Atomics.store(this.end, 0, START)
  }

  /** For the worker. Adds all of the elements or none. After a refusal it must not be called again. */
  append(elements: ReadonlyArray<unknown>, codec: ValueCodec): boolean {
    const { cursor } = this
    const start = cursor.at
    try {
      for (const element of elements) if (codec.write(element, cursor) !== "written") return false
    } catch {
      // To pack them for a message throws the same.
      return false
    }
    return Atomics.compareExchange(this.end, 0, start, cursor.at) === start
  }

  /** For the pool. Adds the elements to `into`, up to one that cannot be read. Throws the codec's error for that. */
  close(codec: ValueCodec, into: Array<unknown>): void {
    const { cursor } = this
    cursor.end = Atomics.exchange(this.end, 0, CLOSED)
    for (cursor.at = START; cursor.at < cursor.end;) into.push(codec.read(cursor))
  }
}
