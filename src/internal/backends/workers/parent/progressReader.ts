import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import { Cursor } from "../../../codec/binary/cursor.ts"
import type { Codec } from "../../../codec/codec.ts"
import { decodeExit } from "../../../codec/exit.ts"
import type { Attempt } from "../../../model/job.ts"
import { failure } from "../../../model/stopReasons.ts"
import type { BackendContext } from "../../../scheduler/backend.ts"
import { realClock, type Timer } from "../../../util/clock.ts"
import { inMemory, Letter, type MailboxStore, MAX_UNREAD } from "../protocol/mailbox.ts"
import type { FromWorker, Progress } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { workOf } from "./requests.ts"

export type ProgressMessage = FromWorker & { readonly _tag: "Progress" | "Mailbox" | "BadProgress" }

type Parts = Pick<BackendContext, "loop" | "attempts"> & { readonly port: WorkerPort }

const POLL_MILLIS = 8

const decode = (codec: Codec, { encoded, written }: Pick<Progress, "encoded" | "written">): unknown =>
  written === undefined
    ? codec.decode(encoded)
    : codec.read(new Cursor(written.buffer, written.byteOffset, written.length))

/** Reads one attempt's reports, from messages and from its mailbox, and passes on each that is newer than the last. */
export class ProgressReader {
  private readonly parts: Parts
  private readonly attempt: Attempt
  private latest = 0
  private unanswered = 0
  private mailbox: { readonly store: MailboxStore; readonly letter: Letter } | undefined = undefined
  private timer: Timer | undefined = undefined

  constructor(parts: Parts, attempt: Attempt) {
    this.parts = parts
    this.attempt = attempt
  }

  receive(message: ProgressMessage): void {
    if (message._tag === "Mailbox") return this.open(message.place)
    if (message._tag === "BadProgress") return this.fail(decodeExit(workOf(this.attempt.job), message.exit, identity))
    if (++this.unanswered === MAX_UNREAD / 2) {
      this.parts.port.send({ _tag: "ProgressRead", ref: message.ref, count: this.unanswered })
      this.unanswered = 0
    }
    this.pass(message.number, message)
  }

  /** A worker that has died has left its last report in the mailbox. */
  close(): void {
    this.timer?.cancel()
    this.fetch()
    this.mailbox?.store.close()
  }

  private open(place: SharedArrayBuffer | string): void {
    try {
      const store = typeof place === "string" ? this.parts.port.openMailbox!(place) : inMemory(place)
      this.mailbox = { store, letter: new Letter() }
    } catch {
      // The job has ended and removed the file, so its last report is on the way.
      return
    }
    this.poll()
  }

  private readonly poll = (): void => {
    this.timer = this.parts.loop.after(POLL_MILLIS, this.poll, realClock)
    this.fetch()
  }

  private fetch(): void {
    if (this.mailbox === undefined) return
    const { letter, store } = this.mailbox
    const number = letter.fetch(store)
    if (number > this.latest) this.pass(number, { written: letter.value })
  }

  private pass(number: number, report: Pick<Progress, "encoded" | "written">): void {
    const codec = workOf(this.attempt.job).progress
    // The worker's copy of the task may declare progress where the pool's does not.
    if (number <= this.latest || codec === undefined) return
    this.latest = number
    let value: unknown
    try {
      value = decode(codec, report)
    } catch (error) {
      return this.fail(Exit.fail(error))
    }
    this.parts.attempts.progressed(this.attempt, value)
  }

  private fail(exit: Exit.Exit<unknown, unknown>): void {
    this.latest = Infinity
    this.parts.attempts.stop(this.attempt, failure(exit as Exit.Exit<never, unknown>))
  }
}
