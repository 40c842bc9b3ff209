import { ftruncateSync, readSync, writeSync } from "node:fs"
import type { QueueFiles } from "./queueFiles.ts"
import { CELL_MASK, CELLS, OfferHeader, type QueueMemory } from "../../protocol/memory.ts"
import { JOBS_AT, Offer, Part, partAt, resultsAt } from "./layout.ts"

/** The file only grows, so its front is given back to the system after this much. */
const TRIM_BYTES = 1 << 20

/** Copies offers from the pool's own memory to the files that child processes claim from, and reads what is there. */
export class OfferFile {
  /** Offers that are not in the file: new ones, and those that were read back. No worker can claim them. */
  readonly held: Set<number> = new Set()
  /** Counts the writes, so that a worker that found nothing is woken again only after another. */
  version = 0
  private readonly files: QueueFiles
  private readonly memory: QueueMemory
  private readonly entries = new Int32Array(CELLS * Offer.WORDS)
  private readonly word = new Int32Array(1)
  /** Where the last entry ends, where it ended when all had been read, and where the file's pages begin. */
  private end = 0
  private readTo = 0
  private trimmedTo = 0

  constructor(files: QueueFiles, memory: QueueMemory) {
    this.files = files
    this.memory = memory
  }

  /** Reads all that no worker has read, in one call, which no worker's read can interleave with. */
  withdraw(): void {
    if (this.readTo === this.end) return
    const words = readSync(this.files.offers, this.entries, 0, this.entries.byteLength, null) / 4
    const newer = Array.from(this.held)
    this.readTo = this.end
    this.held.clear()
    for (let at = 0; at < words; at += Offer.WORDS) this.held.add(this.entries[at + Offer.NUMBER]!)
    for (const offer of newer) this.held.add(offer)
  }

  /** Puts the held offers in the file, in order. If it throws, for want of room, some may have been written. */
  publish(): void {
    if (this.end - this.trimmedTo > TRIM_BYTES) this.trim()
    const { entries } = this
    const { jobs, offsets } = this.memory
    let words = 0
    let [from, to] = [0, 0]
    for (const offer of this.held) {
      const offset = offsets[offer & CELL_MASK]!
      const size = jobs.view.getInt32(offset + OfferHeader.SIZE, true)
      if (offset !== to) {
        this.copy(from, to)
        from = offset
      }
      to = offset + size
      entries[words + Offer.NUMBER] = offer
      entries[words + Offer.OFFSET] = offset
      entries[words + Offer.SIZE] = size
      words += Offer.WORDS
    }
    this.copy(from, to)
    const written = writeSync(this.files.offers, entries, 0, 4 * words, this.end)
    for (let at = 0; at < written / 4; at += Offer.WORDS) this.held.delete(entries[at + Offer.NUMBER]!)
    this.end += written
    this.version++
    if (written < 4 * words) throw new Error("The queue's file system is full.")
  }

  /** How many claims a worker has begun, including one whose `Claimed` has yet to come. */
  claimCount(part: number): number {
    return readSync(this.files.data, this.word, 0, 4, partAt(part) + Part.CLAIMS) === 4 ? this.word[0]! : 0
  }

  /** Gets a part ready for a new worker. Throws for want of room, and after that its counts need none. */
  reset(part: number): void {
    writeSync(this.files.data, new Uint8Array(Part.BYTES), 0, Part.BYTES, partAt(part))
  }

  /** Copies a result out of a worker's ring, and frees its room. */
  readResult(part: number, offset: number, size: number, into: Uint8Array): number {
    const read = readSync(this.files.data, into, 0, size, resultsAt(part) + offset)
    writeSync(this.files.data, this.word.fill(offset + size), 0, 4, partAt(part) + Part.READ)
    return read
  }

  /** Gives the files' pages back to the system. No job may be on offer or running. */
  shrink(): void {
    this.trim()
    ftruncateSync(this.files.data, JOBS_AT)
  }

  private copy(from: number, to: number): void {
    for (let at = from; at < to;) at += writeSync(this.files.data, this.memory.jobs.bytes, at, to - at, JOBS_AT + at)
  }

  /** The shared position stays where it is, so the next write leaves a hole before it. */
  private trim(): void {
    this.withdraw()
    ftruncateSync(this.files.offers, 0)
    this.trimmedTo = this.end
  }
}
