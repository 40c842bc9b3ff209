/**
 * Messages as bytes, for the sockets between a pool and a child process. `../../protocol/README.md` has the layout.
 */
import { Buffer } from "node:buffer"
import { packValues, unpack } from "../../../../codec/binary/packed.ts"
import { tagged } from "../../../../codec/binary/tagged.ts"
import type { Route } from "../../../../codec/wire.ts"
import { type FromWorker, type ToWorker, WAKE } from "../../protocol/messages.ts"

export type Message = ToWorker | FromWorker | typeof WAKE

const HEADER_BYTES = 12
const MAX_BODY_BYTES = 2 ** 32 - 1
/** What the reader takes in one call. A larger frame is read into a buffer of its own. */
const READ_BYTES = 64 << 10
/** From this size an array is a frame of its own, which neither side copies. */
const MIN_APART_BYTES = 16 << 10

/** The messages that every job has are written field by field, with no names. */
export const Kind = { WAKE: 0, STARTED: 1, CLAIMED: 2, ARRAY: 3, TAGGED: 4 } as const

/** Offsets in the body of `Claimed`. */
const Claim = { AT: 0, NEXT: 8, FORM: 12, RESULT: 13 } as const
const Form = { NONE: 0, BYTES: 1, IN_RING: 2 } as const

/**
 * The kind, and 24 bits that show whether the header is whole. A wrong size would be waited for, or allocated.
 */
const seal = (size: number, ref: number, kind: number): number =>
  ((Math.imul(size ^ Math.imul(ref ^ Math.imul(kind + 1, 0x85ebca6b), 0xc2b2ae35), 0x9e3779b1) >>> 8) << 8) | kind

/** A header, and `room` for as much of the body as is written with it. */
const frame = (kind: number, ref: number, size: number, room: number): Buffer => {
  if (size > MAX_BODY_BYTES) throw new RangeError("A process can be sent no more than 4 GiB in one piece.")
  const bytes = Buffer.allocUnsafe(HEADER_BYTES + room)
  bytes.writeUInt32LE(size, 0)
  bytes.writeInt32LE(ref, 4)
  bytes.writeInt32LE(seal(size, ref, kind), 8)
  return bytes
}

const wakeFrame = [frame(Kind.WAKE, 0, 0, 0)]

const ROUTE: Route = { from: "pool", betweenThreads: false, sharesLayouts: false, maxInlineBytes: MIN_APART_BYTES }

const inFrame = (kind: number, body: Uint8Array | string): Array<Uint8Array> => {
  if (typeof body !== "string") return [frame(kind, 0, body.length, 0), body]
  const whole = frame(kind, 0, body.length, body.length)
  whole.write(body, HEADER_BYTES, "latin1")
  return [whole]
}

const tagging = (message: ToWorker | FromWorker): Array<Uint8Array> => {
  const { attached = [], bytes } = packValues([message], ROUTE, "copy", [])
  return [...attached.flatMap((array) => inFrame(Kind.ARRAY, array as Uint8Array)), ...inFrame(Kind.TAGGED, bytes)]
}

const claimed = ({ at, next, ref, result }: FromWorker & { _tag: "Claimed" }): Buffer => {
  const form = result === undefined ? Form.NONE : typeof result === "string" ? Form.BYTES : Form.IN_RING
  const size = Claim.RESULT + (typeof result === "object" ? 8 : (result?.length ?? 0))
  const bytes = frame(Kind.CLAIMED, ref, size, size)
  bytes.writeDoubleLE(at, HEADER_BYTES + Claim.AT)
  bytes.writeInt32LE(next ?? -1, HEADER_BYTES + Claim.NEXT)
  bytes[HEADER_BYTES + Claim.FORM] = form
  if (typeof result === "string") bytes.write(result, HEADER_BYTES + Claim.RESULT, "latin1")
  else result?.forEach((word, index) => bytes.writeUInt32LE(word, HEADER_BYTES + Claim.RESULT + 4 * index))
  return bytes
}

/** The pieces to write, in order. A large array is among them itself. Throws if the message is too large. */
export const toFrames = (message: Message): ReadonlyArray<Uint8Array> => {
  if (message === WAKE) return wakeFrame
  if (message._tag === "Claimed") return [claimed(message)]
  if (message._tag !== "Started") return tagging(message)
  const bytes = frame(Kind.STARTED, message.ref, 8, 8)
  bytes.writeDoubleLE(message.at, HEADER_BYTES)
  return [bytes]
}

/** Turns a stream of bytes back into messages. Read into `space`, and then call `filled`. */
export class FrameReader {
  private readonly receive: (message: Message) => void
  private readonly broken: (error: Error) => void
  private readonly buffer = Buffer.allocUnsafeSlow(READ_BYTES)
  /** How much of `buffer` is the start of a frame. */
  private held = 0
  /** The frame that is being read into a buffer of its own. */
  private large: { readonly kind: number; readonly ref: number; readonly body: Buffer; held: number } | undefined
  /** The arrays of the next message. */
  private readonly arrays: Array<Uint8Array> = []
  private isBroken = false
  private hasRead = false

  /** `broken` is called once, if the bytes are no frames or a body cannot be read. Nothing is received after that. */
  constructor(receive: (message: Message) => void, broken: (error: Error) => void) {
    this.receive = receive
    this.broken = broken
  }

  /** Whether a message has been begun, and no byte has come since this was last asked. */
  isStalled(): boolean {
    const { hasRead } = this
    this.hasRead = false
    return !hasRead && (this.held > 0 || this.large !== undefined || this.arrays.length > 0)
  }

  /** Where the next bytes go. It is never empty. */
  space(): Uint8Array {
    const { buffer, held, large } = this
    return large !== undefined ? large.body.subarray(large.held) : held === 0 ? buffer : buffer.subarray(held)
  }

  filled(count: number): void {
    const messages: Array<Message> = []
    let failure: Error | undefined
    this.hasRead = true
    try {
      if (!this.isBroken) this.parse(count, messages)
    } catch (cause) {
      this.isBroken = true
      this.large = undefined
      this.held = 0
      failure = new Error("The channel between a pool and its process is damaged.", { cause })
    }
    for (const message of messages) this.receive(message)
    if (failure !== undefined) this.broken(failure)
  }

  /** For a source that reads into buffers of its own. */
  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) {
      const space = this.space()
      const part = chunk.subarray(at, at + space.length)
      space.set(part)
      at += part.length
      this.filled(part.length)
    }
  }

  private parse(count: number, messages: Array<Message>): void {
    const { buffer, large } = this
    if (large !== undefined) {
      if ((large.held += count) < large.body.length) return
      this.large = undefined
      return this.take(large.kind, large.ref, large.body, messages)
    }
    const end = this.held + count
    let at = 0
    while (end - at >= HEADER_BYTES) {
      const size = buffer.readUInt32LE(at)
      const ref = buffer.readInt32LE(at + 4)
      const kind = buffer[at + 8]!
      if (buffer.readInt32LE(at + 8) !== seal(size, ref, kind)) throw new RangeError("A header is not whole.")
      const start = at + HEADER_BYTES
      if (start + size <= end) {
        this.take(kind, ref, buffer.subarray(start, (at = start + size)), messages)
      } else {
        if (size < MIN_APART_BYTES) break
        const body = Buffer.allocUnsafeSlow(size)
        this.large = { kind, ref, body, held: buffer.copy(body, 0, start, (at = end)) }
      }
    }
    this.held = end - at
    if (this.held > 0) buffer.copyWithin(0, at, end)
  }

  private take(kind: number, ref: number, body: Buffer, messages: Array<Message>): void {
    if (kind === Kind.WAKE) messages.push(WAKE)
    else if (kind === Kind.STARTED) messages.push({ _tag: "Started", ref, at: body.readDoubleLE(0) })
    else if (kind === Kind.CLAIMED) messages.push(readClaimed(ref, body))
    else if (kind === Kind.ARRAY) this.arrays.push(body.buffer === this.buffer.buffer ? new Uint8Array(body) : body)
    else messages.push(unpack({ bytes: body, attached: this.arrays.splice(0) }, tagged.read)[0] as Message)
  }
}

const readClaimed = (ref: number, body: Buffer): Message => {
  const next = body.readInt32LE(Claim.NEXT)
  const form = body[Claim.FORM]
  const result =
    form === Form.NONE
      ? undefined
      : form === Form.BYTES
        ? body.toString("latin1", Claim.RESULT)
        : ([body.readUInt32LE(Claim.RESULT), body.readUInt32LE(Claim.RESULT + 4)] as const)
  return { _tag: "Claimed", ref, result, at: body.readDoubleLE(Claim.AT), next: next < 0 ? undefined : next }
}
