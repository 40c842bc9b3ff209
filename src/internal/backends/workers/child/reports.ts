/**
 * Sends the progress of a worker's jobs. A handler in a loop reads no reply, so it can never wait for one. Each report is
 * an item of the side channel until too many are unread. From then on only a job's latest is kept, in a mailbox.
 */
import { codecFailure, type Packed, type ValueCodec } from "../../../codec/wire.ts"
import { processTime } from "../../../util/hostTime.ts"
import { inMemory, Mailbox, MIN_MAILBOX_BYTES } from "../protocol/mailbox.ts"
import { sizeOf } from "../protocol/packing.ts"
import type { ParentPort } from "../protocol/ports.ts"
import type { Channel } from "./channel.ts"
import type { SideChannel } from "./sideChannel.ts"

/** How many reports of one job may be unread. */
const MAX_UNREAD = 128
/** How many bytes those of all its jobs may take. A process's must fit in its socket, which may hold only 128 KiB. */
const MAX_UNREAD_BYTES = { thread: 64 << 20, process: 112 << 10 }
/** How often a report that no mailbox can take is sent all the same. */
const RESEND_MILLIS = 16

/** Linux keeps a header for each message in a socket, and rounds all but the smallest up to a power of two. */
const costOf = (report: Packed): number => {
  const size = sizeOf(report)
  return size <= 32 ? 960 : 2 * size + 1200
}

interface Reporting {
  readonly ref: number
  readonly codec: ValueCodec
  /** Counts the attempt's reports, from 1. */
  number: number
  /** How many of them have been sent, and how many of those the pool is known to have read. */
  sent: number
  read: number
  sentAt: number
  /** The latest report, if it has not been sent. */
  held: Packed | undefined
  /** `null` if there can be none. */
  mailbox: Mailbox | null | undefined
}

export class Reports {
  private readonly port: Pick<ParentPort, "makeMailbox">
  private readonly channel: Pick<Channel, "send">
  private readonly side: SideChannel
  private readonly maxBytes: number
  private readonly jobs = new Map<number, Reporting>()
  /** The cost of all reports so far: those sent, those up to the last that asked for a reply, and those read. */
  private readonly bytes = { sent: 0, asked: 0, read: 0 }

  constructor(port: Pick<ParentPort, "makeMailbox">, channel: Pick<Channel, "send">, side: SideChannel) {
    this.port = port
    this.channel = channel
    this.side = side
    this.maxBytes = MAX_UNREAD_BYTES[side.route.betweenThreads ? "thread" : "process"]
  }

  /** Gives a job's `report`, which never throws, and does nothing once the job is over. */
  open(ref: number, codec: ValueCodec): (value: unknown) => void {
    const job: Reporting = { ref, codec, number: 0, sent: 0, read: 0, sentAt: 0, held: undefined, mailbox: undefined }
    this.jobs.set(ref, job)
    return (value) => void (this.jobs.get(ref) === job && this.guarded(job, () => this.report(job, value)))
  }

  /** The last report goes ahead of the job's result. */
  close(ref: number): void {
    const job = this.jobs.get(ref)
    if (job === undefined) return
    this.guarded(job, () => this.sendHeld(job))
    this.forget(job)
  }

  private report(job: Reporting, value: unknown): void {
    const report = (job.held = job.codec.pack([value], this.side.route, "snapshot"))
    job.number++
    if (this.hasRoom(job)) this.sendHeld(job)
    else if (!this.post(job, report) && processTime() - job.sentAt >= RESEND_MILLIS) this.sendHeld(job)
  }

  private hasRoom({ held, read, sent }: Reporting): boolean {
    const unreadBytes = this.bytes.sent - this.bytes.read
    return held !== undefined && sent - read < MAX_UNREAD && unreadBytes + costOf(held) <= this.maxBytes
  }

  private sendHeld(job: Reporting): void {
    const { bytes } = this
    const { codec, held, number, ref } = job
    if (held === undefined) return
    job.held = undefined
    job.sentAt = processTime()
    const [count, cost] = [++job.sent, (bytes.sent += costOf(held))]
    const asks = count % (MAX_UNREAD / 2) === 0 || cost - bytes.asked >= this.maxBytes / 8
    if (asks) bytes.asked = cost
    this.side.send({ kind: "progress", ref, number }, held, codec, asks ? () => this.read(job, count, cost) : undefined)
  }

  /** The pool has read a report, and so all that came before it. */
  private read(job: Reporting, count: number, cost: number): void {
    job.read = count
    this.bytes.read = cost
    for (const each of this.jobs.values()) if (this.hasRoom(each)) this.guarded(each, () => this.sendHeld(each))
  }

  private post(job: Reporting, report: Packed): boolean {
    if (job.mailbox === null) return false
    try {
      if (job.mailbox?.post(job.number, report) === true) return true
      const capacity = Math.max(MIN_MAILBOX_BYTES, costOf(report))
      if (capacity <= (job.mailbox?.capacity ?? 0)) return false
      job.mailbox?.store.close()
      job.mailbox = null
      const store = this.port.makeMailbox?.(capacity) ?? inMemory(new SharedArrayBuffer(capacity))
      job.mailbox = new Mailbox(store, capacity)
      this.channel.send({ _tag: "Mailbox", ref: job.ref, place: store.place, capacity })
      return job.mailbox.post(job.number, report)
    } catch {
      // The page has no shared memory, or the disk is full or may not be written.
      return false
    }
  }

  /** A report that does not fit fails the job, whatever the handler goes on to do. */
  private guarded(job: Reporting, send: () => void): void {
    try {
      send()
    } catch (error) {
      this.forget(job)
      this.channel.send({ _tag: "BadProgress", ref: job.ref, cause: codecFailure(error) })
    }
  }

  private forget(job: Reporting): void {
    if (this.jobs.delete(job.ref)) job.mailbox?.store.close()
  }
}
