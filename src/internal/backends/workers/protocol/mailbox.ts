/**
 * A place for a job's latest report, which its worker overwrites and the pool reads whenever it likes. Neither waits for
 * the other: a read that a write has torn fails its checksum, and the next read is whole.
 */
import { Cursor } from "../../../codec/binary/cursor.ts"
import type { Codec } from "../../../codec/codec.ts"

/** Memory or a file, of `MAILBOX_BYTES` at most. */
export interface MailboxStore {
  /** What tells the pool where it is. */
  readonly place: SharedArrayBuffer | string
  write(bytes: Uint8Array): void
  read(into: Uint8Array): void
  close(): void
}

export const MAILBOX_BYTES: number = 64 << 10

const Header = { CHECKSUM: 0, SIZE: 4, NUMBER: 8, BYTES: 16 } as const

export const inMemory = (place: SharedArrayBuffer = new SharedArrayBuffer(MAILBOX_BYTES)): MailboxStore => {
  const memory = new Uint8Array(place)
  return { place, write: (bytes) => memory.set(bytes), read: (into) => into.set(memory), close() {} }
}

/** One side's own copy of what a mailbox holds. */
export class Letter {
  private readonly cursor = new Cursor(new ArrayBuffer(MAILBOX_BYTES), 0, MAILBOX_BYTES)

  /** The value that was last written, as `Codec.read` takes it. */
  get value(): Uint8Array {
    return this.cursor.bytes.slice(Header.BYTES, this.size)
  }

  /** False if the value is too large, or has no binary form. Throws `CodecError`. */
  write(codec: Codec, value: unknown, number: number): boolean {
    const { cursor } = this
    cursor.at = Header.BYTES
    if (codec.write(value, cursor) !== "written") return false
    cursor.view.setUint32(Header.SIZE, cursor.at, true)
    cursor.view.setFloat64(Header.NUMBER, number, true)
    return true
  }

  post(store: MailboxStore): void {
    this.cursor.view.setInt32(Header.CHECKSUM, this.checksum(), true)
    store.write(this.cursor.bytes.subarray(0, this.size))
  }

  /** Gives the number of the report that is there, or 0 if none is whole. */
  fetch(store: MailboxStore): number {
    const { bytes, view } = this.cursor
    store.read(bytes)
    const isWhole = this.size <= MAILBOX_BYTES && view.getInt32(Header.CHECKSUM, true) === this.checksum()
    return isWhole ? view.getFloat64(Header.NUMBER, true) : 0
  }

  private get size(): number {
    return this.cursor.view.getUint32(Header.SIZE, true)
  }

  /** FNV-1a. */
  private checksum(): number {
    const { bytes } = this.cursor
    let hash = 0x811c9dc5 | 0
    for (let at = Header.SIZE, end = this.size; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193)
    return hash
  }
}

/** How many `Progress` messages of one job may be unread. They must fit in a process's socket, or its handler would wait. */
export const MAX_UNREAD = 128
