/**
 * The layout of a pool's queue of offers, which its threads share. README.md, beside this file, has the protocol.
 */
import { Cursor } from "../../../codec/binary/cursor.ts"

/** Words that different threads write are a cache line apart. */
export const LINE = 16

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
/** The start of an offer in the job ring. The job's labels, if it has any, and its payload follow. */
export const OfferHeader = { SIZE: 0, TASK: 4, LEVEL: 6, HAS_LABELS: 7, ID: 8, BYTES: 16 } as const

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
