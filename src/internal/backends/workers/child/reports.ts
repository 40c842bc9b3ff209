import type { CodecError } from "../../../api/errors.ts"
import type { Codec } from "../../../codec/codec.ts"
import { codecFailure } from "../../../codec/exit.ts"
import { processTime } from "../../../util/clock.ts"
import { Clone } from "../protocol/clone.ts"
import { inMemory, Letter, type MailboxStore, MAX_UNREAD } from "../protocol/mailbox.ts"
import type { Init, Progress } from "../protocol/messages.ts"
import type { ParentPort } from "../protocol/ports.ts"
import type { Channel } from "./channel.ts"

/** How often a report that no mailbox can take is sent all the same. */
const RESEND_MILLIS = 16

export interface ReportParts {
  readonly init: Pick<Init, "carriesValues">
  readonly port: Pick<ParentPort, "makeMailbox">
  readonly channel: Pick<Channel, "send" | "transfers">
}

/**
 * Sends one job's reports. Each is a message, until the pool has left too many unread, as it must while the handler is
 * in a loop that reads no answer. From then on only the latest is kept, in a mailbox that the pool watches.
 */
export class Reports {
  private readonly parts: ReportParts
  private readonly ref: number
  private readonly codec: Codec
  private number = 0
  private unread = 0
  private sentAt = 0
  /** The latest report, if it has not been sent. */
  private held: Letter | { readonly encoded: unknown } | undefined = undefined
  private letter: Letter | undefined = undefined
  /** `null` if there can be none. */
  private mailbox: MailboxStore | null | undefined = undefined
  private isOver = false

  constructor(parts: ReportParts, ref: number, codec: Codec) {
    this.parts = parts
    this.ref = ref
    this.codec = codec
  }

  report(value: unknown): void {
    if (this.isOver) return
    this.guarded(() => {
      const isBehind = this.unread >= MAX_UNREAD
      const held = this.hold(value, isBehind)
      const isPosted = held instanceof Letter && this.post(held)
      if (!isBehind || (!isPosted && processTime() - this.sentAt >= RESEND_MILLIS)) this.sendHeld()
    })
  }

  read(count: number): void {
    this.unread -= count
    if (this.unread < MAX_UNREAD) this.guarded(() => this.sendHeld())
  }

  /** The last report goes ahead of the job's result. */
  end(): void {
    this.guarded(() => this.sendHeld())
    this.isOver = true
    this.mailbox?.close()
  }

  private hold(value: unknown, isBehind: boolean): Reports["held"] {
    const number = ++this.number
    const letter = isBehind && this.parts.init.carriesValues ? (this.letter ??= new Letter()) : undefined
    return (this.held = letter?.write(this.codec, value, number) ? letter : { encoded: this.codec.encode(value) })
  }

  private post(letter: Letter): boolean {
    try {
      if (this.mailbox === undefined) this.mailbox = this.makeMailbox()
      if (this.mailbox !== null) letter.post(this.mailbox)
      return this.mailbox !== null
    } catch {
      // The disk is full, or may not be written.
      this.mailbox ??= null
      return false
    }
  }

  private makeMailbox(): MailboxStore | null {
    const { channel, port } = this.parts
    const mailbox = port.makeMailbox?.() ?? (typeof SharedArrayBuffer === "function" ? inMemory() : null)
    if (mailbox !== null) channel.send({ _tag: "Mailbox", ref: this.ref, place: mailbox.place })
    return mailbox
  }

  private sendHeld(): void {
    const { codec, held, number, ref } = this
    const { channel } = this.parts
    if (held === undefined) return
    this.held = undefined
    this.unread++
    this.sentAt = processTime()
    if (held instanceof Letter) return channel.send({ _tag: "Progress", ref, number, written: held.value })
    const clone = new Clone(codec, [], channel.transfers, "worker")
    clone.send(channel, [held.encoded], ([encoded]): Progress => ({ _tag: "Progress", ref, number, encoded }))
  }

  /** A report that does not fit fails the job, whatever the handler goes on to do. */
  private guarded(send: () => void): void {
    try {
      send()
    } catch (error) {
      this.isOver = true
      this.held = undefined
      this.parts.channel.send({ _tag: "BadProgress", ref: this.ref, exit: codecFailure(error as CodecError) })
    }
  }
}
