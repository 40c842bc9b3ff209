import * as M from "../../protocol/memory.ts"
import { type FromWorker, WAKE } from "../../protocol/messages.ts"
import type { WorkerPort } from "../../protocol/ports.ts"
import type { ReportHandler } from "../../parent/queueFeed.ts"

const Header = M.ReportHeader

let lastTag = 0

/**
 * The pool's side of one worker's memory. Reports come by two ways, the ring and messages, and each record
 * says how many messages were sent before it, so that both are handled in the order in which they happened.
 *
 * A browser or Deno gives a message only through the event loop, so there a record waits for the messages before it.
 */
export class SharedWorker {
  readonly tag: number = (lastTag = M.nextCount(lastTag) || 1)
  readonly id: number
  readonly memory: M.WorkerMemory
  /** No more messages will come, whatever it has counted. */
  isDead = false
  private readonly port: WorkerPort
  private readonly handler: ReportHandler
  private readonly woken: () => void
  private read = 0
  private messages = 0
  private sent = 0
  private failures = 0
  private isExcluded = true
  /** The next record waits for a message. */
  private isHeldUp = false
  private readonly waiters: Array<{ readonly messages: number; readonly call: () => void }> = []

  /** `woken` is called for a wake-up that is found among its messages. */
  constructor(id: number, slots: number, port: WorkerPort, handler: ReportHandler, woken: () => void) {
    this.id = id
    this.memory = new M.WorkerMemory(slots)
    this.port = port
    this.handler = handler
    this.woken = woken
  }

  /** What the worker is doing. One that may not claim is as good as busy. */
  get mode(): number {
    return this.isExcluded || this.handler.awaitsStart ? M.BUSY : Atomics.load(this.memory.words, M.MODE)
  }

  get hasReports(): boolean {
    const { words } = this.memory
    if (Atomics.load(words, M.WRITTEN) !== this.read) return !this.isHeldUp
    return this.port.receive !== undefined && M.isAhead(Atomics.load(words, M.MESSAGES), this.messages)
  }

  /** Lets the worker claim jobs, or keeps it from that. */
  setExcluded(excluded: boolean): void {
    this.isExcluded = excluded
    Atomics.store(this.memory.words, M.SENT, excluded ? M.EXCLUDED : this.sent)
  }

  /** Counts a job that was sent by message. */
  countSent(): void {
    this.sent = M.nextCount(this.sent)
    this.setExcluded(this.isExcluded)
  }

  /** False unless it was asleep. */
  wake(): boolean {
    if (this.mode !== M.ASLEEP) return false
    if (Atomics.compareExchange(this.memory.words, M.MODE, M.ASLEEP, M.LOOKING) !== M.ASLEEP) return false
    this.port.send(WAKE)
    return true
  }

  /** Puts `to` in the stop word that holds `from`, if one does. */
  swapStop(from: number, to: number): void {
    const { words } = this.memory
    const at = words.indexOf(from, M.STOPS)
    if (at >= 0) Atomics.store(words, at, to)
  }

  /** Handles everything that the worker had reported when this was called. */
  drain(): void {
    const sent = Atomics.load(this.memory.words, M.MESSAGES)
    this.readRing(true)
    this.pull(sent)
    this.handler.caughtUp()
  }

  /** Handles a message from the event loop, after the records that were written before it. */
  deliver(message: FromWorker): void {
    this.readRing(false)
    this.handle(message)
    this.handler.caughtUp()
  }

  /** Calls back once the messages that it has sent so far can be handled: at once, unless they must be waited for. */
  afterMessages(call: () => void): void {
    const messages = Atomics.load(this.memory.words, M.MESSAGES)
    if (this.port.receive === undefined && M.isAhead(messages, this.messages)) this.waiters.push({ messages, call })
    else call()
  }

  tellWaiters(): void {
    while (this.waiters.length > 0 && !M.isAhead(this.waiters[0]!.messages, this.messages)) this.waiters.shift()!.call()
  }

  private readRing(pullMessages: boolean): void {
    const { reports, words } = this.memory
    const { view } = reports
    const written = Atomics.load(words, M.WRITTEN)
    if (written === this.read) return
    while (this.read !== written) {
      const at = view.getInt32(this.read, true) === M.WRAP ? 0 : this.read
      const sentBefore = view.getInt32(at + Header.MESSAGES_BEFORE, true)
      if (sentBefore !== this.messages && (!pullMessages || (this.isHeldUp = !this.pull(sentBefore)))) break
      const ref = view.getInt32(at + Header.REF, true)
      const time = view.getFloat64(at + Header.TIME, true)
      reports.at = at + Header.BYTES
      reports.end = this.read = at + view.getInt32(at + Header.SIZE, true)
      if (reports.at === reports.end) this.handler.started(ref, time)
      else this.handler.succeeded(ref, time, reports)
    }
    Atomics.store(words, M.READ, this.read)
  }

  /** The worker counts a message after it has sent it, so the pool may be one ahead. False if they must be waited for. */
  private pull(sent: number): boolean {
    if (this.port.receive === undefined && !this.isDead) return !M.isAhead(sent, this.messages)
    while (M.isAhead(sent, this.messages)) {
      const message = this.port.receive?.()
      if (message === undefined) this.messages = sent
      else if (message === WAKE) this.woken()
      else this.handle(message)
    }
    return true
  }

  private handle(message: FromWorker): void {
    this.messages = M.nextCount(this.messages)
    this.isHeldUp = false
    this.handler.message(message)
    if (message._tag !== "Done" || message.exit._tag !== "Failure") return
    Atomics.store(this.memory.words, M.FAILURES, (this.failures = M.nextCount(this.failures)))
  }
}
