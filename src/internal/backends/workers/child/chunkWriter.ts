import type { ValueCodec } from "../../../codec/wire.ts"
import { processTime } from "../../../util/hostTime.ts"
import type { Credit } from "../protocol/messages.ts"
import { sizeOf } from "../protocol/packing.ts"
import { CREDIT_BYTES, CREDIT_MILLIS, Spool } from "../protocol/spool.ts"
import type { SideChannel } from "./sideChannel.ts"

/** Sends the chunks of one job's stream. It waits for the reader after each, unless the pool has given it credit. */
export class ChunkWriter {
  private readonly side: SideChannel
  private readonly ref: number
  private readonly codec: ValueCodec
  /** What is left of the credit. */
  private elements = 0
  private bytes = 0
  private expiresAt = 0
  private spool: Spool | undefined = undefined
  private awaited = 0

  constructor(side: SideChannel, ref: number, codec: ValueCodec) {
    this.side = side
    this.ref = ref
    this.codec = codec
  }

  /** Puts a chunk in the spool, if there is one that takes it. If not, the chunk is for `send`. Never throws. */
  append(elements: ReadonlyArray<unknown>): boolean {
    if (this.spool === undefined) return false
    if ((this.elements -= elements.length) >= 0 && this.spool.append(elements, this.codec)) return true
    this.spool = undefined
    this.elements = 0
    return false
  }

  /** Sends a chunk by message, and calls `next` once the job may go on, which may be at once. Throws the codec's error. */
  send(elements: ReadonlyArray<unknown>, next: () => void): void {
    const { codec, ref, side } = this
    const packed = codec.pack(elements, side.route, "move")
    this.elements -= elements.length
    this.bytes -= sizeOf(packed)
    if (this.elements >= 0 && this.bytes >= 0 && processTime() < this.expiresAt) {
      side.send({ kind: "chunk", ref }, packed, codec, undefined)
      return next()
    }
    this.awaited = side.send({ kind: "chunk", ref }, packed, codec, ({ credit }) => {
      this.accept(credit)
      next()
    })
  }

  /** Stops waiting for the reader. */
  cancel(): void {
    this.side.cancel(this.awaited)
  }

  private accept(credit: Credit | undefined): void {
    this.elements = credit?.elements ?? 0
    if (credit === undefined) return
    this.bytes = CREDIT_BYTES
    this.expiresAt = processTime() + CREDIT_MILLIS
    this.spool = credit.spool && new Spool(credit.spool)
  }
}
