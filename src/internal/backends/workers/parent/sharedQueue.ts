import type * as Context from "effect/Context"
import type { Feed } from "../../../scheduler/backend.ts"
import type { Scheduler } from "../../../scheduler/scheduler.ts"
import type { Slot } from "../../../model/worker.ts"
import type { Place, Ticket } from "../../../model/job.ts"
import * as M from "../protocol/memory.ts"
import { Lookout } from "./poller.ts"
import { type Encoded, encodePayload, labelsOf, levelOf, workOf } from "./requests.ts"
import type { SharedDesk } from "./sharedWorker.ts"
import type { Worker } from "./worker.ts"

/** How much work to keep on offer for each worker. The main thread may be away for a time slice or two. */
const HORIZON_MILLIS = 10
const MAX_DEPTH = 1024
/** Workers can start on a long run of offers before the end of it has been written. */
const PUBLISH_EVERY = 256

/**
 * The pool's side of the board: offers jobs, takes them back, and reports what the workers have done.
 *
 * Offers from `floor` to `tail` may be unclaimed. Those before `floor` have been reported or taken back, and
 * those before `free` may be overwritten. These three count without wrapping; shared memory has them wrapped.
 */
export class Feeder implements Feed {
  readonly board: M.Board
  readonly names: ReadonlyArray<string>
  readonly maySpin: boolean
  readonly lookout: Lookout
  size = 0
  depth = 0
  /** The last job that did not fit the board, so that it is encoded once. */
  unfit: { readonly ticket: Ticket; readonly encoded: Encoded | undefined } | undefined = undefined
  private readonly scheduler: Scheduler
  private readonly desks: Array<SharedDesk> = []
  private readonly tickets = Array.from<Ticket | undefined>({ length: M.CELLS })
  private readonly positions = new Int32Array(M.CELLS)
  private marked: Array<object> = []
  private free = 0
  private floor = 0
  private tail = 0
  private published = 0
  /** Every offer from here on has been taken back. */
  private top = 0
  private written = 0
  /** Halved when jobs are taken back and regrown as they finish, so that churn in the order costs little. */
  private ceiling = 0
  private jobMillis = 0
  private collecting = false
  private behind = false
  private lastContext: Context.Context<never> | undefined = undefined
  private lastLevel = 0

  constructor(scheduler: Scheduler, names: ReadonlyArray<string>, maySpin: boolean) {
    this.scheduler = scheduler
    this.names = names
    this.maySpin = maySpin
    this.board = new M.Board(names)
    this.lookout = new Lookout(this, scheduler, maySpin)
  }

  enlist(desk: SharedDesk): void {
    this.desks.push(desk)
    this.desks.sort((a, b) => a.worker.slot.id - b.worker.slot.id)
  }

  /** Forgets a worker that has died, and undoes whatever it was in the middle of. */
  discharge(desk: SharedDesk): void {
    const { states, words } = this.board
    this.collect()
    if (this.desks.includes(desk)) this.desks.splice(this.desks.indexOf(desk), 1)
    for (let at = this.free; at < this.tail; at++)
      Atomics.compareExchange(states, at & M.CELL_MASK, M.claimedBy(desk.tag), 0)
    Atomics.compareExchange(words, M.SPINNER, desk.tag, 0)
    this.lookout.rest()
  }

  /** The job on offer that would start last. */
  private get last(): Ticket | undefined {
    while (this.top > this.floor && this.tickets[(this.top - 1) & M.CELL_MASK] === undefined) this.top--
    return this.top > this.floor ? this.tickets[(this.top - 1) & M.CELL_MASK] : undefined
  }

  offer(ticket: Ticket, from: Place): boolean {
    const { jobs, offsets, states } = this.board
    if (this.unfit?.ticket === ticket || this.size >= Math.max(this.depth, 2 * this.scheduler.crew.size)) return false
    const position = M.recordStart(this.written, M.BOARD_BYTES)
    const oldest = this.free === this.tail ? position : this.positions[this.free & M.CELL_MASK]!
    if (this.tail - this.free >= M.CELLS || !M.recordFits(position, oldest, M.BOARD_BYTES)) return false

    const at = position & (M.BOARD_BYTES - 1)
    if (!this.write(ticket, at)) return false
    const cell = this.tail & M.CELL_MASK
    this.written = (position + jobs.at - at) | 0
    this.positions[cell] = position
    this.tickets[cell] = ticket
    offsets[cell] = at
    // Workers look no further than `TAIL`, and storing that is what makes these plain writes visible.
    states[cell] = M.offered(this.tail & M.SEQUENCE_MASK)
    from.remove(ticket)
    ticket.state = "fed"
    ticket.position = this.tail & M.SEQUENCE_MASK
    this.top = ++this.tail
    this.size++
    if (this.tail - this.published >= PUBLISH_EVERY) this.publish()
    return true
  }

  takeBack(ticket: Ticket): boolean {
    const cell = ticket.position & M.CELL_MASK
    const offered = M.offered(ticket.position)
    if (Atomics.compareExchange(this.board.states, cell, offered, 0) !== offered) {
      this.behind = true
      this.scheduler.loop.again()
      return false
    }
    this.tickets[cell] = undefined
    this.size--
    return true
  }

  recall(requeue: (ticket: Ticket) => void, rival?: Ticket): void {
    let ticket = this.last
    if (ticket === undefined || rival?.outranks(ticket) === false) return
    if (rival === undefined) {
      Atomics.store(this.board.words, M.TAIL, (this.published = this.tail) & M.SEQUENCE_MASK)
      Atomics.store(this.board.words, M.FLOOR, this.tail & M.SEQUENCE_MASK)
    }
    this.depth = this.ceiling = Math.floor(Math.min(this.ceiling, this.depth) / 2)
    // Workers claim in order, so all that come before a claimed job are claimed too.
    for (; ticket !== undefined && rival?.outranks(ticket) !== false && this.takeBack(ticket); ticket = this.last)
      requeue(ticket)
  }

  bench(slot: Slot): void {
    ;(slot.worker as Worker | undefined)?.desk?.shut()
  }

  /** Gives up the job that a worker has claimed, if it has not been reported yet. */
  claimed(ref: number): Ticket | undefined {
    const cell = ref & M.CELL_MASK
    const ticket = this.tickets[cell]
    if (ticket?.position !== ref) return undefined
    this.tickets[cell] = undefined
    this.size--
    return ticket
  }

  /** Learns from a job that came from the board how many to keep on it. */
  measured(millis: number): void {
    this.jobMillis += (millis - this.jobMillis) / 16
    this.ceiling++
  }

  collect(): void {
    if (this.collecting) return
    const { states, times, words } = this.board
    this.collecting = true
    this.behind = false
    // Claims are noted before results are read and reported after, so a worker's last job ends before its next begins.
    let seen = this.floor
    while (seen < this.tail && Atomics.load(states, seen & M.CELL_MASK) <= 0) seen++
    for (let at = 0; at < this.desks.length; at++) this.desks[at]!.drain()
    for (let at = this.floor; at < seen; at++) {
      const cell = at & M.CELL_MASK
      if (this.tickets[cell] === undefined) continue
      const state = Atomics.load(states, cell)
      const { worker } = this.desks.find(({ tag }) => tag === M.tagOf(state))!
      worker.attemptOf(at & M.SEQUENCE_MASK, M.isUnread(state) ? undefined : times[cell])
    }
    if (seen > this.floor)
      Atomics.store(words, M.FLOOR, Math.min((this.floor = seen), this.published) & M.SEQUENCE_MASK)
    while (this.free < this.floor && !M.isUnread(Atomics.load(states, this.free & M.CELL_MASK))) this.free++
    this.ceiling = Math.min(this.ceiling, MAX_DEPTH)
    this.depth = Math.min(this.ceiling, Math.ceil((HORIZON_MILLIS * this.desks.length) / (this.jobMillis + 1e-6)))
    this.collecting = false
  }

  /** Runs something that reads a desk, and keeps `collect` from reading it meanwhile. */
  exclusively(read: () => void): void {
    this.collecting = true
    read()
    this.collecting = false
  }

  catchUp(): void {
    while (this.behind && !this.collecting) this.collect()
  }

  publish(): void {
    const { states, words } = this.board
    if (this.published !== this.tail) Atomics.store(words, M.TAIL, (this.published = this.tail) & M.SEQUENCE_MASK)
    if (this.unfit?.ticket.isSettled === true) this.unfit = undefined
    if (this.size === 0) return void (this.lastContext = undefined)

    // A worker that claims a job knocks, so if these counts are out of date they are about to be taken again.
    const desks = this.desks
    let looking = 0
    let asleep = 0
    for (let at = 0; at < desks.length; at++) {
      const mode = desks[at]!.mode
      if (mode === M.LOOKING) looking++
      else if (mode === M.ASLEEP) asleep++
    }
    let unclaimed = 0
    for (let at = this.top - 1; asleep > 0 && at >= this.floor && unclaimed < looking + asleep; at--) {
      const state = Atomics.load(states, at & M.CELL_MASK)
      if (state < 0) break
      if (state > 0) unclaimed++
    }
    for (let at = 0; at < desks.length && looking < unclaimed; at++) if (desks[at]!.wake()) looking++
  }

  hasNews(): boolean {
    if (this.floor < this.tail && Atomics.load(this.board.states, this.floor & M.CELL_MASK) <= 0) return true
    for (let at = 0; at < this.desks.length; at++) if (this.desks[at]!.hasResults) return true
    return false
  }

  private write(ticket: Ticket, at: number): boolean {
    const jobs = this.board.jobs
    const labels = labelsOf(ticket, ticket.nextAttempt)
    const marked = this.marked
    try {
      const payload = encodePayload(ticket, marked)
      jobs.begin(at, M.JOB_HEADER)
      const fits = marked.length === 0 && (labels === undefined || jobs.write(labels))
      if (!fits || !jobs.tryWrite(payload, workOf(ticket).payload.opaque)) {
        this.unfit = { ticket, encoded: { payload, marked } }
      }
    } catch {
      // It fails when it is sent, as a job that has started.
      this.unfit = { ticket, encoded: undefined }
    }
    if (this.unfit?.ticket === ticket) {
      this.marked = []
      return false
    }
    if (ticket.context !== this.lastContext) this.lastLevel = levelOf((this.lastContext = ticket.context))
    jobs.view.setUint16(at, workOf(ticket).index, true)
    jobs.view.setUint8(at + 2, this.lastLevel)
    jobs.view.setUint8(at + 3, labels === undefined ? 0 : 1)
    jobs.view.setFloat64(at + 4, ticket.id, true)
    return true
  }
}
