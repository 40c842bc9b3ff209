import { type MessagePort, receiveMessageOnPort, type Transferable } from "node:worker_threads"
import { processTime as now } from "../../../util/clock.ts"
import * as M from "../protocol/memory.ts"
import { Patience, WATCH_MILLIS } from "../protocol/spinBackoff.ts"
import { type FromWorker, type Init, KNOCK, type Labels, type ToWorker } from "../protocol/messages.ts"
import type { Runner } from "./runner.ts"
import type { Uplink } from "./channel.ts"

/** How long a worker runs synchronous jobs before it lets its timers and messages in. */
const SLICE_MILLIS = 10

/** The worker's side of the shared memory: claims jobs from the board, and writes results to its desk. */
export class ThreadUplink implements Uplink {
  readonly transfers = true
  private readonly port: MessagePort
  private readonly receive: (message: ToWorker) => void
  private runner: Runner | undefined = undefined
  private board!: M.Board
  private desk: M.Desk | undefined = undefined
  private tag = 0
  private patience!: Patience
  /** The first offer that this worker has not passed. */
  private cursor = 0
  private written = 0
  private messages = 0
  private begun = 0
  /** What `GATE` holds once the pool and this worker know the same things. */
  private gate = 0
  private time = 0
  private working = false
  private scheduled = false
  private knockOwed = false

  constructor(port: MessagePort, receive: (message: ToWorker) => void) {
    this.port = port
    this.receive = receive
    port.on("message", (message) => this.deliver(message))
  }

  attach(init: Init): void {
    const { board, desk, maySpin, names, tag } = init.shared!
    this.board = new M.Board(names, board)
    this.desk = new M.Desk(names, init.concurrency, desk)
    this.tag = tag
    this.patience = new Patience(maySpin)
    Atomics.store(this.desk.words, M.MESSAGES, this.messages)
  }

  serve(runner: Runner): void {
    this.runner = runner
  }

  send(message: FromWorker, transfer?: ReadonlyArray<object>): void {
    this.port.postMessage(message, transfer as Array<Transferable>)
    this.messages = M.nextCount(this.messages)
    if (this.desk !== undefined) Atomics.store(this.desk.words, M.MESSAGES, this.messages)
  }

  announce(begin: () => void): void {
    const words = this.desk!.words
    this.gate = M.nextCount(this.gate)
    Atomics.store(words, M.MODE, M.BUSY)
    Atomics.store(words, M.BEGUN, (this.begun = M.nextCount(this.begun)))
    begin()
  }

  post(ref: number, startedAt: number, value: unknown, opaque: boolean): boolean {
    const { results, words } = this.desk!
    const position = M.recordStart(this.written, M.RING_BYTES)
    if (!M.recordFits(position, Atomics.load(words, M.READ), M.RING_BYTES)) return false
    const at = position & (M.RING_BYTES - 1)
    results.begin(at, M.RESULT_HEADER)
    if (!results.tryWrite(value, opaque)) return false
    results.view.setInt32(at, this.messages, true)
    results.view.setInt32(at + 4, ref, true)
    results.view.setFloat64(at + 8, startedAt, true)
    results.view.setFloat64(at + 16, (this.time = now()), true)
    Atomics.store(words, M.MODE, M.LOOKING)
    Atomics.store(words, M.WRITTEN, (this.written = (position + results.at - at) | 0))
    // Within `work` the next claim is microseconds away, and one knock does for both.
    if (this.working) this.knockOwed = true
    else this.knock()
    return true
  }

  mustStop(ref: number): boolean {
    const words = this.desk!.words
    for (let at = M.STOPS; at < words.length; at++) if (Atomics.load(words, at) === ref) return true
    return false
  }

  finished(failed: boolean): void {
    if (failed) this.gate = M.nextCount(this.gate)
    if (!this.working) this.workSoon()
  }

  private deliver(message: ToWorker | typeof KNOCK): void {
    if (message === KNOCK) this.work()
    else this.receive(message)
  }

  private knock(): void {
    const words = this.board.words
    this.knockOwed = false
    if (Atomics.load(words, M.ALERT) === 0 && Atomics.exchange(words, M.ALERT, 1) === 0) this.port.postMessage(KNOCK)
  }

  /**
   * Goes on in a later turn of the event loop. That is also when Node reports a promise that the last job
   * left rejected, so the worker dies of it before it has claimed a job that is not to blame.
   */
  private workSoon(): void {
    if (this.scheduled) return
    this.scheduled = true
    setImmediate(() => {
      this.scheduled = false
      this.work()
    })
  }

  /** Runs jobs from the board, one after another, until one suspends, none is left or the slice is over. */
  private work(): void {
    const runner = this.runner!
    if (!runner.idle) return
    if (runner.spent) return void Atomics.store(this.desk!.words, M.MODE, M.BUSY)
    if (!this.peek() && !this.spin()) return this.sleep()
    if (!this.peek()) return this.takeMessage()

    const until = (this.time = now()) + SLICE_MILLIS
    const task = this.taskAhead()
    this.working = true
    do this.claim(runner)
    while (runner.idle && !runner.spent && this.time < until && this.peek() && this.taskAhead() === task)
    this.working = false
    if (this.knockOwed) this.knock()
    if (runner.idle) this.workSoon()
  }

  /** Moves the cursor to the first job on offer, and says whether there is one that this worker may claim. */
  private peek(): boolean {
    const { states, words } = this.board
    const floor = Atomics.load(words, M.FLOOR)
    const tail = Atomics.load(words, M.TAIL)
    // The gate is read after the tail, so every offer in sight was made while the gate was as it is read.
    if (Atomics.load(this.desk!.words, M.GATE) !== this.gate) return false
    let cursor = ((this.cursor - floor) & M.SEQUENCE_MASK) > ((tail - floor) & M.SEQUENCE_MASK) ? floor : this.cursor
    while (cursor !== tail && Atomics.load(states, cursor & M.CELL_MASK) !== M.offered(cursor))
      cursor = M.nextCount(cursor)
    this.cursor = cursor
    return cursor !== tail
  }

  private taskAhead(): number {
    return this.board.jobs.view.getUint16(this.board.offsets[this.cursor & M.CELL_MASK]!, true)
  }

  /** Runs the job at the cursor, unless another worker or the pool gets it first. */
  private claim(runner: Runner): void {
    const { jobs, offsets, states, times } = this.board
    const ref = this.cursor
    const cell = ref & M.CELL_MASK
    this.cursor = M.nextCount(ref)
    // Before the claim, or the pool could see the job taken and still count on this worker for the next.
    Atomics.store(this.desk!.words, M.MODE, M.BUSY)
    if (Atomics.compareExchange(states, cell, M.offered(ref), M.claimedBy(this.tag)) !== M.offered(ref)) return

    const at = offsets[cell]!
    const task = jobs.view.getUint16(at, true)
    const level = jobs.view.getUint8(at + 2)
    const id = jobs.view.getFloat64(at + 4, true)
    jobs.at = at + M.JOB_HEADER
    const labels = jobs.view.getUint8(at + 3) === 0 ? undefined : (jobs.read() as Labels)
    const payload = jobs.read()
    const startedAt = (times[cell] = this.time)
    Atomics.store(states, cell, M.readBy(this.tag))
    this.knock()

    runner.run({ ref, id, task, level, labels, span: undefined, payload }, startedAt)
    if (this.time === startedAt) this.time = now()
  }

  /** Watches for a moment for a job, on the board or in a message. One worker at most does so at a time. */
  private spin(): boolean {
    const shared = this.board.words
    if (!this.patience.mayWatch() || Atomics.compareExchange(shared, M.SPINNER, 0, this.tag) !== 0) return false
    Atomics.store(this.desk!.words, M.MODE, M.LOOKING)
    let found = false
    for (const until = now() + WATCH_MILLIS; !found && now() < until;) found = this.peek() || this.jobIsOnItsWay()
    Atomics.store(shared, M.SPINNER, 0)
    this.patience.watched(found)
    return found
  }

  private jobIsOnItsWay(): boolean {
    return Atomics.load(this.desk!.words, M.GATE) > this.gate
  }

  private takeMessage(): void {
    const next = this.jobIsOnItsWay() ? receiveMessageOnPort(this.port) : undefined
    this.workSoon()
    if (next !== undefined && next.message !== KNOCK) this.receive(next.message)
  }

  /** The pool wakes a worker that it finds asleep after an offer, and the worker looks once more, so neither can miss the other. */
  private sleep(): void {
    const words = this.desk!.words
    Atomics.store(words, M.MODE, M.ASLEEP)
    if (this.peek() && Atomics.compareExchange(words, M.MODE, M.ASLEEP, M.LOOKING) === M.ASLEEP) this.workSoon()
  }
}
