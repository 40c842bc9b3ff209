/**
 * The layout of the memory that a pool shares with its threads. README.md, beside this file, has the protocol.
 */
import { Cursor } from "../../../codec/binary/cursor.ts"

/** Words that different threads write are a cache line apart. */
const LINE = 16

export const CELLS = 4096
export const CELL_MASK: number = CELLS - 1
/** Offers and messages are counted in order, and the counts wrap. */
export const COUNT_MASK = 0x3fffffff
export const nextCount = (count: number): number => (count + 1) & COUNT_MASK
/** Whether a count that wraps has passed another. */
export const isAhead = (count: number, other: number): boolean => ((other - count) & COUNT_MASK) > COUNT_MASK / 2

/** The states of a cell. */
export const EMPTY = 0
export const offered = (offer: number): number => offer + 1
export const claimedBy = (tag: number): number => -tag

/** The target of a job that any worker may claim. */
export const ANY_WORKER = -1
export const MAX_TARGET = 0x7fffffff

/** The number of the next offer. */
export const TAIL = 0
/** Nothing before this offer can be claimed. */
export const FLOOR: number = LINE
/** What the pool is doing, and so whether a worker must wake it. */
export const POOL_MODE: number = 2 * LINE
/** A pool that is `NAPPING` is to be woken once this offer has been reached. */
export const WAKE_AT: number = 2 * LINE + 1
/** The tag of the one worker that may spin while it waits for a job, or 0. */
export const SPINNER: number = 3 * LINE

/** The system gives a page memory only once it is written, so small jobs use little of this. */
export const JOB_RING_BYTES: number = 8 << 20
/** A job's record. Its labels, if it has any, and its payload follow. */
export const JobHeader = { SIZE: 0, TASK: 4, LEVEL: 6, HAS_LABELS: 7, ID: 8, BYTES: 16 } as const

const STATES_AT = 4 * LINE * 4
const OFFSETS_AT = STATES_AT + 4 * CELLS
const TARGETS_AT = OFFSETS_AT + 4 * CELLS
const DEADLINES_AT = TARGETS_AT + 4 * CELLS
const JOBS_AT = DEADLINES_AT + 8 * CELLS

/** One for the whole pool. */
export class QueueMemory {
  readonly buffer: SharedArrayBuffer
  readonly words: Int32Array
  /** These four have an element for each cell. */
  readonly states: Int32Array
  readonly offsets: Int32Array
  readonly targets: Int32Array
  /** In milliseconds of the process's monotonic clock. */
  readonly deadlines: Float64Array
  readonly jobs: Cursor

  constructor(buffer: SharedArrayBuffer = new SharedArrayBuffer(JOBS_AT + JOB_RING_BYTES)) {
    this.buffer = buffer
    this.words = new Int32Array(buffer, 0, 4 * LINE)
    this.states = new Int32Array(buffer, STATES_AT, CELLS)
    this.offsets = new Int32Array(buffer, OFFSETS_AT, CELLS)
    this.targets = new Int32Array(buffer, TARGETS_AT, CELLS)
    this.deadlines = new Float64Array(buffer, DEADLINES_AT, CELLS)
    this.jobs = new Cursor(buffer, JOBS_AT, JOB_RING_BYTES)
  }
}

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

/** Values of `MODE` and `POOL_MODE`. Only a worker is `BUSY`, and only the pool `NAPPING`. */
export const ASLEEP = 0
export const LOOKING = 1
export const BUSY = 2
export const NAPPING = 3

export const REPORT_RING_BYTES: number = 4 << 20
/** A report's record. It is a start if nothing follows, and a success if a value does. */
export const ReportHeader = { SIZE: 0, MESSAGES_BEFORE: 4, REF: 8, TIME: 12, BYTES: 20 } as const
/** In place of a `SIZE`: the next record is at the start of the ring. */
export const WRAP = 0

/** One for each worker. */
export class WorkerMemory {
  readonly buffer: SharedArrayBuffer
  readonly words: Int32Array
  readonly reports: Cursor

  constructor(slots: number, given?: SharedArrayBuffer) {
    const words = STOPS + Math.min(slots, MAX_STOPS)
    this.buffer = given ?? new SharedArrayBuffer(4 * words + REPORT_RING_BYTES)
    this.words = new Int32Array(this.buffer, 0, words)
    this.reports = new Cursor(this.buffer, 4 * words, REPORT_RING_BYTES)
    if (given === undefined) this.words.fill(NO_JOB, STOPS)[SENT] = EXCLUDED
  }
}
