import type * as Context from "effect/Context"
import type { WriteResult } from "../../../codec/binary/cursor.ts"
import type { JobRecord } from "../../../model/job.ts"
import { deadlineOf } from "../../../scheduler/deadlines.ts"
import * as M from "../protocol/memory.ts"
import { RingSpace } from "../protocol/ringSpace.ts"
import { levelOf, writeOffer } from "./requests.ts"

const Header = M.OfferHeader

/** Workers can start on a long run of offers before the end of it has been written. */
const PUBLISH_EVERY = 256

/**
 * The pool's side of the shared queue: writes offers, and takes them back.
 *
 * Offers from `floor` to `tail` may be unclaimed. Those before `floor` have started or been taken back, and
 * those before `free` may be overwritten. These count without wrapping; shared memory has them wrapped.
 */
export class OfferQueue {
  readonly memory: M.QueueMemory = new M.QueueMemory()
  /** Jobs on offer, and claimed jobs whose start the pool has yet to read. */
  size = 0
  /** How many of those any worker may claim. */
  untargeted = 0
  /** How many of them are for one worker only, by its id. */
  readonly targeted: Array<number | undefined> = []
  private readonly jobs = Array.from<JobRecord | undefined>({ length: M.CELLS })
  private readonly space = new RingSpace(M.JOB_RING_BYTES)
  private free = 0
  private floor = 0
  private tail = 0
  private published = 0
  /** No offer from here on is unclaimed. */
  private top = 0
  /** The next offer is likely to be about as large as the last, and encoding one that does not fit is wasted work. */
  private expectedBytes: number = Header.BYTES
  /** Most jobs have the submitter of the one before, and finding its log level is a search. */
  private lastContext: Context.Context<never> | undefined = undefined
  private lastLevel = 0

  /** The job that would start last, of those that are not known to be claimed. */
  get last(): JobRecord | undefined {
    while (this.top > this.floor && this.jobs[(this.top - 1) & M.CELL_MASK] === undefined) this.top--
    return this.top > this.floor ? this.jobs[(this.top - 1) & M.CELL_MASK] : undefined
  }

  /** Finds a cell and room for the next offer. Call it just before `offer`. */
  hasRoom(): boolean {
    if (this.free < this.floor) this.reclaim()
    if (this.free < this.tail) {
      const oldest = this.memory.offsets[this.free & M.CELL_MASK]!
      return this.tail - this.free < M.CELLS && this.space.find(oldest, this.expectedBytes)
    }
    this.space.head = 0
    return this.space.find(0, Header.BYTES)
  }

  /** Gives the number of the offer, or says why there is none. */
  offer(job: JobRecord, target: number): number | "later" | "never" {
    const { deadlines, jobs, offsets, states, targets } = this.memory
    const { end, start } = this.space
    const result = this.write(job, start, end)
    if (result === "full" && this.free < this.tail) {
      this.expectedBytes = Math.max(jobs.needed, 2 * (end - start))
      return "later"
    }
    if (result !== "written") return "never"
    const offer = this.tail & M.COUNT_MASK
    const cell = offer & M.CELL_MASK
    this.expectedBytes = jobs.at - start
    this.space.head = jobs.at
    this.jobs[cell] = job
    offsets[cell] = start
    targets[cell] = target
    deadlines[cell] = deadlineOf(job)
    // Workers look no further than `TAIL`, and storing that is what makes these plain writes visible.
    states[cell] = M.offered(offer)
    this.count(target, 1)
    this.top = ++this.tail
    if (this.tail - this.published >= PUBLISH_EVERY) this.publish()
    return offer
  }

  publish(): void {
    if (this.size === 0) this.lastContext = undefined
    if (this.published === this.tail) return
    Atomics.store(this.memory.words, M.TAIL, (this.published = this.tail) & M.COUNT_MASK)
  }

  /** Lets workers skip the offers that have gone. */
  publishFloor(): void {
    Atomics.store(this.memory.words, M.FLOOR, Math.min(this.floor, this.published) & M.COUNT_MASK)
  }

  /** The offer that is halfway through those that are outstanding, unless the workers have got that far. */
  get middle(): number | undefined {
    const offer = Math.ceil((this.floor + this.tail) / 2) & M.COUNT_MASK
    return Atomics.load(this.memory.states, offer & M.CELL_MASK) === M.offered(offer) ? offer : undefined
  }

  /** Stops all claims of the present offers at once. Each must then be taken back. */
  close(): void {
    this.publish()
    Atomics.store(this.memory.words, M.FLOOR, this.tail & M.COUNT_MASK)
  }

  /** False if a worker has claimed it. */
  takeBack(offer: number): boolean {
    const state = M.offered(offer)
    const isBack = Atomics.compareExchange(this.memory.states, offer & M.CELL_MASK, state, M.EMPTY) === state
    if (isBack) this.remove(offer)
    else if (offer === ((this.top - 1) & M.COUNT_MASK)) this.top--
    return isBack
  }

  /** Gives up the job of an offer that has been claimed or taken back. */
  remove(offer: number): JobRecord {
    const cell = offer & M.CELL_MASK
    const job = this.jobs[cell]!
    this.jobs[cell] = undefined
    this.count(this.memory.targets[cell]!, -1)
    while (this.floor < this.tail && this.jobs[this.floor & M.CELL_MASK] === undefined) this.floor++
    return job
  }

  /** Undoes what a dead worker was in the middle of. Gives the offers that it claimed and never began. */
  release(tag: number): Array<number> {
    const { states, words } = this.memory
    const outstanding: Array<number> = []
    for (let offer = this.free; offer < this.tail; offer++) {
      const cell = offer & M.CELL_MASK
      const held = Atomics.compareExchange(states, cell, M.claimedBy(tag), M.EMPTY) === M.claimedBy(tag)
      if (held && this.jobs[cell] !== undefined) outstanding.push(offer & M.COUNT_MASK)
    }
    Atomics.compareExchange(words, M.SPINNER, tag, 0)
    return outstanding
  }

  /** The offers that are not known to have started, and have not been taken back. */
  outstanding(): Array<number> {
    const offers = Array.from({ length: this.tail - this.floor }, (_, at) => (this.floor + at) & M.COUNT_MASK)
    return offers.filter((offer) => this.jobs[offer & M.CELL_MASK] !== undefined)
  }

  /** How many jobs for any worker are unclaimed at this moment, counting no further than `most`. */
  unclaimed(most: number): number {
    const { states, targets } = this.memory
    let count = 0
    for (let offer = this.top - 1; offer >= this.floor && count < Math.min(most, this.untargeted); offer--) {
      const cell = offer & M.CELL_MASK
      if (this.jobs[cell] === undefined || targets[cell] !== M.ANY_WORKER) continue
      // These are claimed in order.
      if (Atomics.load(states, cell) <= 0) break
      count++
    }
    return count
  }

  private reclaim(): void {
    while (this.free < this.floor && Atomics.load(this.memory.states, this.free & M.CELL_MASK) === M.EMPTY) this.free++
  }

  private count(target: number, change: number): void {
    this.size += change
    if (target === M.ANY_WORKER) this.untargeted += change
    else this.targeted[target] = (this.targeted[target] ?? 0) + change
  }

  private write(job: JobRecord, start: number, end: number): WriteResult {
    const { jobs } = this.memory
    if (job.context !== this.lastContext) this.lastLevel = levelOf((this.lastContext = job.context))
    jobs.at = start
    jobs.end = end
    return writeOffer(job, job.nextAttempt, this.lastLevel, jobs)
  }
}
