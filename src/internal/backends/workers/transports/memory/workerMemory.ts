/**
 * The layout of the memory that a pool shares with one thread. `../../protocol/README.md` has the protocol.
 */
import { Cursor } from "../../../../codec/binary/cursor.ts"
import { LINE } from "../../protocol/memory.ts"

/** Written by the worker: how far its ring is written, and how many messages it has sent. */
export const WRITTEN = 0
export const MESSAGES = 1
export const MODE: number = LINE
/** Written by the pool: how far the ring is read. */
export const READ: number = 2 * LINE
/** Written by the pool: how many jobs it has sent by message, or `EXCLUDED`, and how many failures it has dealt with. */
export const SENT: number = 3 * LINE
export const FAILURES: number = 3 * LINE + 1
export const EXCLUDED = -1
/** From here, one word for each slot: the `ref` of a job that must stop, or `NO_JOB`. */
export const STOPS: number = 4 * LINE
/** More jobs than this that must stop at once learn of it from their message alone. */
const MAX_STOPS = 4096
export const NO_JOB = 0x7fffffff

/** Values of `MODE` and `POOL_MODE`. Only a worker is `BUSY`. */
export const ASLEEP = 0
export const LOOKING = 1
export const BUSY = 2
export const NAPPING = 3

export const RESULT_RING_BYTES: number = 4 << 20
/** The header of an entry in a worker's ring. The entry is a start if nothing follows, and a success if a value does. */
export const EntryHeader = { SIZE: 0, MESSAGES_BEFORE: 4, REF: 8, TIME: 12, BYTES: 20 } as const
/** In place of a `SIZE`: the next entry is at the start of the ring. */
export const WRAP = 0

/** One for each worker. */
export class WorkerMemory {
  readonly buffer: SharedArrayBuffer
  readonly words: Int32Array
  readonly ring: Cursor

  constructor(slots: number, given?: SharedArrayBuffer) {
    const words = STOPS + Math.min(slots, MAX_STOPS)
    this.buffer = given ?? new SharedArrayBuffer(4 * words + RESULT_RING_BYTES)
    this.words = new Int32Array(this.buffer, 0, words)
    this.ring = new Cursor(this.buffer, 4 * words, RESULT_RING_BYTES)
    if (given === undefined) this.words.fill(NO_JOB, STOPS)[SENT] = EXCLUDED
  }
}
