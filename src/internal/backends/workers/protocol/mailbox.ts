/**
 * A place for a job's latest report, which its worker overwrites and the pool reads whenever it likes. Neither waits for
 * the other: a read that a write has torn fails its checksum, and the next read is whole.
 */
import { Cursor } from "../../../codec/binary/cursor.ts"
import { readValue, writeValue } from "../../../codec/binary/tagged.ts"
import type { Packed } from "../../../codec/wire.ts"

/** Memory or a file. Both methods begin at its start. */
export interface MailboxStore {
  /** What tells the pool where the store is. */
  readonly place: SharedArrayBuffer | string
  write(bytes: Uint8Array): void
  read(into: Uint8Array): void
  close(): void
}

export const MIN_MAILBOX_BYTES: number = 64 << 10

const Header = { CHECKSUM: 0, SIZE: 4, NUMBER: 8, BYTES: 16 } as const

export const inMemory = (place: SharedArrayBuffer): MailboxStore => {
  const memory = new Uint8Array(place)
  return {
    place,
    write: (bytes) => memory.set(bytes),
    read: (into) => into.set(memory.subarray(0, into.length)),
    close() {}
  }
}

/** One side's end of a mailbox. */
export class Mailbox {
  readonly store: MailboxStore
  readonly capacity: number
  /** This side's own copy of what the store holds. */
  private readonly copy: Cursor

  constructor(store: MailboxStore, capacity: number) {
    this.store = store
    this.capacity = capacity
    this.copy = new Cursor(new ArrayBuffer(capacity), 0, capacity)
  }

  /** False if the report is too large, or holds what only a message can carry. Throws if the store cannot be written. */
  post(number: number, { attached, bytes, isLaidOut }: Packed): boolean {
    const { copy } = this
    copy.at = Header.BYTES
    if (writeValue([bytes, isLaidOut, attached], copy) !== "written") return false
    copy.view.setUint32(Header.SIZE, copy.at, true)
    copy.view.setFloat64(Header.NUMBER, number, true)
    copy.view.setInt32(Header.CHECKSUM, this.checksum(copy.at), true)
    this.store.write(copy.bytes.subarray(0, copy.at))
    return true
  }

  /** Gives the report that is there, if it is whole and its number is above `latest`. */
  fetch(latest: number): { readonly number: number; readonly value: Packed } | undefined {
    const { copy, store } = this
    store.read(copy.bytes.subarray(0, Header.BYTES))
    const size = copy.view.getUint32(Header.SIZE, true)
    if (copy.view.getFloat64(Header.NUMBER, true) <= latest || size > this.capacity) return undefined
    store.read(copy.bytes.subarray(0, size))
    const isWhole = copy.view.getInt32(Header.CHECKSUM, true) === this.checksum(size)
    if (!isWhole || copy.view.getUint32(Header.SIZE, true) !== size) return undefined
    copy.at = Header.BYTES
    const [bytes, isLaidOut, attached] = readValue(copy) as [Packed["bytes"], boolean, Array<object> | undefined]
    return { number: copy.view.getFloat64(Header.NUMBER, true), value: { bytes, isLaidOut, attached } }
  }

  /** As FNV-1a, but a word at a time, and with a shift so that a word's high bits reach the low ones. */
  private checksum(size: number): number {
    const { bytes, view } = this.copy
    let hash = 0x811c9dc5 | 0
    for (let at = Header.SIZE; at < size; at += at + 4 <= size ? 4 : 1) {
      hash = Math.imul(hash ^ (at + 4 <= size ? view.getInt32(at, true) : bytes[at]!), 0x01000193)
      hash ^= hash >>> 15
    }
    return hash
  }
}
