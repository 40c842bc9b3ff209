import type { ValueCodec } from "../../../../codec/wire.ts"
import { processTime } from "../../../../util/hostTime.ts"
import { WORTH_TRANSFER } from "../../../../codec/binary/attachments.ts"
import * as M from "../../protocol/memory.ts"
import { type FromWorker, type Init, type SharedMemory, WAKE } from "../../protocol/messages.ts"
import type { ParentPort } from "../../protocol/ports.ts"
import { RingSpace } from "../../protocol/ringSpace.ts"
import type { Channel } from "../../child/channel.ts"
import * as W from "./workerMemory.ts"

const Header = W.EntryHeader

/** Writes starts and successes to the worker's ring, and sends by message whatever does not go there. */
export class SharedChannel implements Channel {
  readonly transfers = true
  readonly shared: SharedMemory
  readonly queue: M.QueueMemory
  readonly memory: W.WorkerMemory
  /** The clock's last reading, which is the end of one job and the start of the next. */
  time = 0
  /** While this is set the next claim is microseconds away, and one wake-up does for a result and that start. */
  batching = false
  /** The first offer that this worker has not passed. */
  next = 0
  private readonly port: ParentPort
  private readonly carriesValues: boolean
  private readonly space = new RingSpace(W.RESULT_RING_BYTES)
  /** `Hello` was sent before there was any memory to count it in. */
  private messages = 1
  /** The next result is likely to be about as large as the last. */
  private expectedBytes: number = Header.BYTES

  constructor(port: ParentPort, shared: SharedMemory, { carriesValues, concurrency }: Omit<Init, "data">) {
    this.port = port
    this.shared = shared
    this.carriesValues = carriesValues
    this.queue = new M.QueueMemory(shared.queue)
    this.memory = new W.WorkerMemory(concurrency, shared.worker)
    this.memory.ring.maxArrayBytes = WORTH_TRANSFER.worker
    Atomics.store(this.memory.words, W.MESSAGES, this.messages)
  }

  send(message: FromWorker, transfer?: ReadonlyArray<object>): void {
    this.port.send(message, transfer)
    Atomics.store(this.memory.words, W.MESSAGES, (this.messages = M.nextCount(this.messages)))
  }

  starting(ref: number, begin: () => void): void {
    this.time = processTime()
    this.started(ref)
    begin()
  }

  started(ref: number): void {
    if (!this.reserve(Header.BYTES)) return this.send({ _tag: "Started", ref, at: this.time })
    this.commit(ref)
    this.wakePool()
  }

  succeeded(ref: number, codec: ValueCodec, value: unknown): boolean {
    if (!this.carriesValues || codec.transfers) return false
    if (!(this.reserve(this.expectedBytes) || this.reserve(Header.BYTES))) return false
    const { ring, words } = this.memory
    const result = codec.write(value, ring)
    if (result === "full") this.expectedBytes = Header.BYTES + ring.needed
    if (result !== "written") return false
    this.expectedBytes = ring.at - this.space.start
    this.time = processTime()
    // Before the pool can see the result, or it would wake another worker for the job that it submits next.
    Atomics.store(words, W.MODE, W.LOOKING)
    this.commit(ref)
    if (!this.batching) this.wakePool()
    return true
  }

  mustStop(ref: number): boolean {
    const { words } = this.memory
    for (let at = W.STOPS; at < words.length; at++) if (Atomics.load(words, at) === ref) return true
    return false
  }

  wakePool(): void {
    const { words } = this.queue
    const mode = Atomics.load(words, M.POOL_MODE)
    if (mode === W.LOOKING || (mode === W.NAPPING && M.isAhead(Atomics.load(words, M.WAKE_AT), this.next))) return
    if (Atomics.exchange(words, M.POOL_MODE, W.LOOKING) !== W.LOOKING) this.port.send(WAKE)
  }

  /** Finds room for an entry, and leaves the cursor after its header. */
  private reserve(bytes: number): boolean {
    const { ring, words } = this.memory
    if (!this.space.find(Atomics.load(words, W.READ), bytes)) return false
    ring.at = this.space.start + Header.BYTES
    ring.end = this.space.end
    return true
  }

  private commit(ref: number): void {
    const { ring, words } = this.memory
    const { head, start } = this.space
    const { view } = ring
    if (start !== head) view.setInt32(head, W.WRAP, true)
    view.setInt32(start + Header.SIZE, ring.at - start, true)
    view.setInt32(start + Header.MESSAGES_BEFORE, this.messages, true)
    view.setInt32(start + Header.REF, ref, true)
    view.setFloat64(start + Header.TIME, this.time, true)
    Atomics.store(words, W.WRITTEN, (this.space.head = ring.at))
  }
}
