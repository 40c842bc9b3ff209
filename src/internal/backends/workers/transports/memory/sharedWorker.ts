import * as M from "../../protocol/memory.ts"
import { type FromWorker, WAKE } from "../../protocol/messages.ts"
import type { WorkerPort } from "../../protocol/ports.ts"
import type { WorkerListener } from "../../parent/queueFeed.ts"
import * as W from "./workerMemory.ts"

const Header = W.EntryHeader

let lastTag = 0

/**
 * The pool's side of one worker's memory. Starts and results come by two ways, the ring and messages, and each entry
 * says how many messages were sent before it, so that both are handled in the order in which they happened.
 *
 * A browser or Deno gives a message only through the event loop, so there an entry waits for the messages before it.
 */
export class SharedWorker {
  readonly tag: number = (lastTag = M.nextCount(lastTag) || 1)
  readonly id: number
  readonly memory: W.WorkerMemory
  /** No more messages will come, whatever it has counted. */
  isDead = false
  private readonly port: WorkerPort
  private readonly listener: WorkerListener
  private readonly woken: () => void
  private read = 0
  private messages = 0
  private sent = 0
  private failures = 0
  private isExcluded = true
  /** The next entry waits for a message. */
  private isHeldUp = false
  private readonly waiters: Array<{ readonly messages: number; readonly call: () => void }> = []

  /** `woken` is called for a wake-up that is found among its messages. */
  constructor(id: number, slots: number, port: WorkerPort, listener: WorkerListener, woken: () => void) {
    this.id = id
    this.memory = new W.WorkerMemory(slots)
    this.port = port
    this.listener = listener
    this.woken = woken
  }

  /** What the worker is doing. One that may not claim is as good as busy. */
  get mode(): number {
    return this.isExcluded || this.listener.awaitsStart ? W.BUSY : Atomics.load(this.memory.words, W.MODE)
  }

  get hasEntries(): boolean {
    const { words } = this.memory
    if (Atomics.load(words, W.WRITTEN) !== this.read) return !this.isHeldUp
    return this.port.receive !== undefined && M.isAhead(Atomics.load(words, W.MESSAGES), this.messages)
  }

  /** Lets the worker claim jobs, or keeps it from that. */
  setExcluded(excluded: boolean): void {
    this.isExcluded = excluded
    Atomics.store(this.memory.words, W.SENT, excluded ? W.EXCLUDED : this.sent)
  }

  /** Counts a job that was sent by message. */
  countSent(): void {
    this.sent = M.nextCount(this.sent)
    this.setExcluded(this.isExcluded)
  }

  /** Wakes the worker. False unless it was asleep or napping. */
  wake(): boolean {
    const { mode } = this
    if (mode !== W.ASLEEP && mode !== W.NAPPING) return false
    if (Atomics.compareExchange(this.memory.words, W.MODE, mode, W.LOOKING) !== mode) return false
    this.port.send(WAKE)
    return true
  }

  /** Puts `to` in the stop word that holds `from`, if one does. */
  swapStop(from: number, to: number): void {
    const { words } = this.memory
    const at = words.indexOf(from, W.STOPS)
    if (at >= 0) Atomics.store(words, at, to)
  }

  /** Handles everything that the worker had written or sent when this was called. */
  drain(): void {
    const sent = Atomics.load(this.memory.words, W.MESSAGES)
    this.readRing(true)
    this.pull(sent)
    this.listener.caughtUp()
  }

  /** Handles a message from the event loop, after the entries that were written before it. */
  deliver(message: FromWorker): void {
    this.readRing(false)
    this.handle(message)
    this.listener.caughtUp()
  }

  /** Calls back once the messages that it has sent so far can be handled: at once, unless they must be waited for. */
  afterMessages(call: () => void): void {
    const messages = Atomics.load(this.memory.words, W.MESSAGES)
    if (this.port.receive === undefined && M.isAhead(messages, this.messages)) this.waiters.push({ messages, call })
    else call()
  }

  tellWaiters(): void {
    while (this.waiters.length > 0 && !M.isAhead(this.waiters[0]!.messages, this.messages)) this.waiters.shift()!.call()
  }

  private readRing(pullMessages: boolean): void {
    const { ring, words } = this.memory
    const { view } = ring
    const written = Atomics.load(words, W.WRITTEN)
    if (written === this.read) return
    while (this.read !== written) {
      const at = view.getInt32(this.read, true) === W.WRAP ? 0 : this.read
      const sentBefore = view.getInt32(at + Header.MESSAGES_BEFORE, true)
      if (sentBefore !== this.messages && (!pullMessages || (this.isHeldUp = !this.pull(sentBefore)))) break
      const ref = view.getInt32(at + Header.REF, true)
      const time = view.getFloat64(at + Header.TIME, true)
      ring.at = at + Header.BYTES
      ring.end = this.read = at + view.getInt32(at + Header.SIZE, true)
      if (ring.at === ring.end) this.listener.started(ref, time)
      else this.listener.succeeded(ref, time, ring)
    }
    Atomics.store(words, W.READ, this.read)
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
    this.listener.message(message)
    if (message._tag !== "Done" || message.exit._tag !== "Failure") return
    Atomics.store(this.memory.words, W.FAILURES, (this.failures = M.nextCount(this.failures)))
  }
}
