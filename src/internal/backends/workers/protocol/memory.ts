/**
 * The layout of the memory that a thread pool shares with its workers.
 *
 * The **board** is one queue for the whole pool. The pool writes a job and offers its cell; a worker claims
 * the first cell on offer by compare-and-swap, and the pool takes a job back the same way, so exactly one of
 * them gets it. Each worker has a **desk**: its flags, and a ring to which it writes results.
 */
import { Compact, MAX_RECORD } from "../../../codec/compact.ts"

/** Words that different threads write are a cache line apart. */
const LINE = 16

export const CELLS = 4096
export const CELL_MASK: number = CELLS - 1
/** Offers are numbered in order, and the numbers wrap. */
export const SEQUENCE_MASK = 0x3fffffff

/** A cell is positive while on offer, 0 once taken back, and negative once claimed. */
export const offered = (sequence: number): number => sequence + 1
export const claimedBy = (tag: number): number => -2 * tag
/** The worker has copied the job out and written its start time, so the cell may be used again. */
export const readBy = (tag: number): number => -2 * tag - 1
export const tagOf = (state: number): number => -state >> 1
export const isUnread = (state: number): boolean => state < 0 && (state & 1) === 0

/** The number of the next offer. */
export const TAIL = 0
/** Nothing before this offer can be claimed. */
export const FLOOR: number = LINE
/** 1 while the pool is sure to look at the memory again, so that no worker need send it a message. */
export const ALERT: number = 2 * LINE
/** The tag of the one worker that may spin while it waits for a job, or 0. */
export const SPINNER: number = 3 * LINE

export const BOARD_BYTES: number = 1 << 20
/** A job's record: task (2 bytes), log level (1), whether labels follow (1), id (8), then labels and payload. */
export const JOB_HEADER = 12

const STATES_AT = 4 * LINE * 4
const OFFSETS_AT = STATES_AT + 4 * CELLS
const TIMES_AT = OFFSETS_AT + 4 * CELLS
const JOBS_AT = TIMES_AT + 8 * CELLS

export class Board {
  readonly memory: SharedArrayBuffer
  readonly words: Int32Array
  readonly states: Int32Array
  readonly offsets: Int32Array
  /** When each claimed job began, in milliseconds of the process's monotonic clock. */
  readonly times: Float64Array
  readonly jobs: Compact

  constructor(names: ReadonlyArray<string>, memory: SharedArrayBuffer = new SharedArrayBuffer(JOBS_AT + BOARD_BYTES)) {
    this.memory = memory
    this.words = new Int32Array(memory, 0, 4 * LINE)
    this.states = new Int32Array(memory, STATES_AT, CELLS)
    this.offsets = new Int32Array(memory, OFFSETS_AT, CELLS)
    this.times = new Float64Array(memory, TIMES_AT, CELLS)
    this.jobs = new Compact(memory, JOBS_AT, names)
  }
}

/** Written by the worker: how far the ring is written, how many messages it has sent, and how many sent jobs it has begun. */
export const WRITTEN = 0
export const MESSAGES = 1
export const BEGUN = 2
export const MODE: number = LINE
/** Written by the pool: how far the ring is read. */
export const READ: number = 2 * LINE
/**
 * Written by the pool: the jobs that it has sent by message plus the failures that it has seen, or `SHUT`.
 * The worker claims only while this equals its own count. So it never claims past a job that is on its way,
 * nor before the pool has reacted to a failure.
 */
export const GATE: number = 3 * LINE
export const SHUT = -1
/** From here, one word for each job that may run at once: the `ref` of a job that must stop, or `NO_JOB`. */
export const STOPS: number = 4 * LINE
export const NO_JOB = 0x7fffffff

/** Values of `MODE`. Only a sleeping worker needs a message to make it look at the board. */
export const ASLEEP = 0
export const LOOKING = 1
export const BUSY = 2

export const RING_BYTES: number = 1 << 18
/** A result's record: messages sent before it (4 bytes), `ref` (4), start (8), end (8), then the value. */
export const RESULT_HEADER = 24

export class Desk {
  readonly memory: SharedArrayBuffer
  readonly words: Int32Array
  readonly results: Compact

  constructor(names: ReadonlyArray<string>, concurrency: number, given?: SharedArrayBuffer) {
    const words = STOPS + concurrency
    this.memory = given ?? new SharedArrayBuffer(4 * words + RING_BYTES)
    this.words = new Int32Array(this.memory, 0, words)
    this.results = new Compact(this.memory, 4 * words, names)
    if (given === undefined) this.words.fill(NO_JOB, STOPS)[GATE] = SHUT
  }
}

/** Positions in a ring only grow, and wrap as 32-bit integers. A record never wraps: it starts the ring afresh. */
export const recordStart = (position: number, ringBytes: number): number => {
  const left = ringBytes - (position & (ringBytes - 1))
  return left < MAX_RECORD ? (position + left) | 0 : position
}

/** Whether a record at `position` would leave alone everything from `oldest` on. */
export const recordFits = (position: number, oldest: number, ringBytes: number): boolean =>
  ((position - oldest) | 0) + MAX_RECORD <= ringBytes

export const nextCount = (count: number): number => (count + 1) & SEQUENCE_MASK
