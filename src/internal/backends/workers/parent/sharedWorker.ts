import * as M from "../protocol/memory.ts"
import { type FromWorker, type Init, KNOCK } from "../protocol/messages.ts"
import type { Feeder } from "./sharedQueue.ts"
import type { Worker } from "./worker.ts"

let lastTag = 0

/**
 * The pool's side of one thread's desk. Results come by two ways, the ring and messages, and each record
 * says how many messages were sent before it, so that both are handled in the order in which they happened.
 */
export class SharedDesk {
  readonly tag: number = (lastTag = (lastTag % 0x1fffffff) + 1)
  readonly worker: Worker
  private readonly feeder: Feeder
  private readonly desk: M.Desk
  private read = 0
  private messages = 0
  private gate = 0
  private isShut = true

  constructor(worker: Worker, feeder: Feeder, concurrency: number) {
    this.worker = worker
    this.feeder = feeder
    this.desk = new M.Desk(feeder.names, concurrency)
  }

  get shared(): Init["shared"] {
    const { board, maySpin, names } = this.feeder
    return { tag: this.tag, board: board.memory, desk: this.desk.memory, names, maySpin }
  }

  /** What the worker is doing. One that may not claim is as good as busy. */
  get mode(): number {
    return this.isShut || this.worker.hasSentJob ? M.BUSY : Atomics.load(this.desk.words, M.MODE)
  }

  get hasResults(): boolean {
    const words = this.desk.words
    return Atomics.load(words, M.WRITTEN) !== this.read || this.unreadMessages(Atomics.load(words, M.MESSAGES))
  }

  /** How many of the jobs that were sent by message have begun. */
  get begun(): number {
    return Atomics.load(this.desk.words, M.BEGUN)
  }

  open(): void {
    this.isShut = false
    Atomics.store(this.desk.words, M.GATE, this.gate)
    this.feeder.enlist(this)
  }

  shut(): void {
    this.isShut = true
    Atomics.store(this.desk.words, M.GATE, M.SHUT)
  }

  /** Counts a job that was sent, or a failure that has been dealt with. */
  advanceGate(): void {
    this.gate = M.nextCount(this.gate)
    if (!this.isShut) Atomics.store(this.desk.words, M.GATE, this.gate)
  }

  wake(): boolean {
    if (this.mode !== M.ASLEEP || Atomics.compareExchange(this.desk.words, M.MODE, M.ASLEEP, M.LOOKING) !== M.ASLEEP)
      return false
    this.worker.link.send(KNOCK)
    return true
  }

  /** Puts `to` in the stop word that holds `from`. */
  swapStop(from: number, to: number): void {
    Atomics.store(this.desk.words, this.desk.words.indexOf(from, M.STOPS), to)
  }

  /** Handles everything that the worker had reported when this was called. */
  drain(): void {
    const sent = Atomics.load(this.desk.words, M.MESSAGES)
    this.readRing(true)
    this.pull(sent)
  }

  /** Handles a message from the event loop, after the results that were written before it. */
  deliver(message: FromWorker): void {
    this.readRing(false)
    this.handle(message)
  }

  private readRing(pullMessages: boolean): void {
    const { results, words } = this.desk
    const written = Atomics.load(words, M.WRITTEN)
    if (written === this.read) return
    while (this.read !== written) {
      const position = M.recordStart(this.read, M.RING_BYTES)
      const at = position & (M.RING_BYTES - 1)
      const sentBefore = results.view.getInt32(at, true)
      if (sentBefore !== this.messages) {
        if (!pullMessages) break
        this.pull(sentBefore)
      }
      results.at = at + M.RESULT_HEADER
      const value = results.read()
      this.read = (position + results.at - at) | 0
      const view = results.view
      this.worker.succeeded(
        view.getInt32(at + 4, true),
        view.getFloat64(at + 8, true),
        view.getFloat64(at + 16, true),
        value
      )
    }
    Atomics.store(words, M.READ, this.read)
  }

  /** The worker counts a message after it has sent it, so the pool may be one ahead. */
  private unreadMessages(sent: number): boolean {
    const ahead = (sent - this.messages) & M.SEQUENCE_MASK
    return ahead > 0 && ahead < M.SEQUENCE_MASK / 2
  }

  private pull(sent: number): void {
    while (this.unreadMessages(sent)) {
      const message = this.worker.link.receive()
      if (message === undefined) this.messages = sent
      else if (message === KNOCK) this.feeder.lookout.lookSoon()
      else this.handle(message)
    }
  }

  private handle(message: FromWorker): void {
    this.messages = M.nextCount(this.messages)
    this.worker.handle(message)
  }
}
