import { readSync, writeSync } from "node:fs"
import { WORTH_TRANSFER } from "../../../../codec/binary/attachments.ts"
import { Cursor } from "../../../../codec/binary/cursor.ts"
import type { ValueCodec } from "../../../../codec/wire.ts"
import { processTime, setImmediate } from "../../../../util/hostTime.ts"
import { nodeProcess as process } from "../../../../util/runtime.ts"
import { readOffer } from "../../protocol/offers.ts"
import { JOB_RING_BYTES, nextCount } from "../../protocol/memory.ts"
import type { FromWorker, WrittenResult } from "../../protocol/messages.ts"
import type { ParentPort } from "../../protocol/ports.ts"
import * as Files from "./layout.ts"
import { RingSpace } from "../../protocol/ringSpace.ts"
import { PortChannel } from "../../child/channel.ts"
import type { Runner } from "../../child/runner.ts"

type Jobs = Pick<Runner, "mayClaim" | "read" | "start">

/** Nobody shares this buffer. V8 would count an ordinary buffer, though mostly untouched, as a reason to collect the heap. */
const cursorOf = (bytes: number) => new Cursor(new SharedArrayBuffer(bytes), 0, bytes)

/** The channel of a child process that claims its jobs from a file. One message has a result and the next start. */
export class FileClaims extends PortChannel {
  /** Set once the handlers are built. */
  runner: Jobs | undefined = undefined
  private readonly part: number
  private readonly count = new Int32Array(1)
  private readonly offer = new Int32Array(Files.Offer.WORDS)
  private readonly read = new Int32Array(1)
  private readonly space = new RingSpace(Files.RESULT_RING_BYTES)
  private readonly job = cursorOf(JOB_RING_BYTES)
  private readonly result = cursorOf(Files.MAX_RESULT_BYTES)
  /** The job whose result is in `result`, and has yet to be sent. */
  private finished: number | undefined = undefined

  constructor(port: ParentPort, part: number) {
    super(port)
    this.part = part
    this.result.maxArrayBytes = WORTH_TRANSFER.worker
    process.on("exit", () => this.flush())
  }

  override send(message: FromWorker, transfer?: ReadonlyArray<object>): void {
    this.flush()
    super.send(message, transfer)
  }

  /**
   * The claim waits for a later turn of the event loop. That is when Node notices a promise that the job left
   * rejected, so the process dies of it before it has claimed another job.
   */
  override succeeded(ref: number, codec: ValueCodec, value: unknown): boolean {
    this.result.at = 0
    if (codec.transfers || codec.write(value, this.result) !== "written") return false
    this.finished = ref
    setImmediate(() => this.finished === ref && this.claim(true))
    return true
  }

  /** The pool has woken this process. */
  work(): void {
    this.claim(true)
  }

  private flush(): void {
    if (this.finished !== undefined) this.claim(false)
  }

  /** Puts a large result in the ring, if there is room for it there and in the file system. */
  private storeResult(): WrittenResult {
    const { part, read, result, space } = this
    const size = result.at
    try {
      if (size >= Files.MIN_RING_RESULT_BYTES && part < Files.RESULT_RINGS) {
        readSync(Files.DATA_FD, read, 0, 4, Files.partAt(part) + Files.Part.READ)
        const at = space.find(read[0]!, size) ? Files.resultsAt(part) + space.start : undefined
        if (at !== undefined && writeSync(Files.DATA_FD, result.bytes, 0, size, at) === size) {
          space.head = space.start + size
          return [space.start, size]
        }
      }
    } catch {
      // It goes in the message.
    }
    return result.buffer!.toString("latin1", 0, size)
  }

  /** Takes the next offer if there is one and it `may`, and tells the pool either way. */
  private claim(may: boolean): void {
    const { count, finished, job, offer } = this
    const runner = this.runner!
    const result = finished === undefined ? undefined : this.storeResult()
    // Counted first, so that if this process dies before it has sent `Claimed`, the pool knows to look for the offer.
    count[0] = nextCount(count[0]!)
    writeSync(Files.DATA_FD, count, 0, 4, Files.partAt(this.part) + Files.Part.CLAIMS)
    const found = may && runner.mayClaim && readSync(Files.OFFERS_FD, offer, 0, Files.OFFER_BYTES, null) > 0
    const next = found ? offer[Files.Offer.NUMBER] : undefined
    const message: FromWorker = { _tag: "Claimed", ref: finished ?? 0, result, at: processTime(), next }
    this.finished = undefined
    if (next === undefined) return this.port.send(message)

    readSync(Files.DATA_FD, job.bytes, 0, offer[Files.Offer.SIZE]!, Files.JOBS_AT + offer[Files.Offer.OFFSET]!)
    const request = readOffer(next, job, 0)
    runner.start(
      request,
      (begin) => this.port.sendThen(message, begin),
      () => runner.read(request.task, job)
    )
  }
}
