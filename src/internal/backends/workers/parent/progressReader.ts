import * as Exit from "effect/Exit"
import type { Packed } from "../../../codec/wire.ts"
import type { Attempt } from "../../../model/job.ts"
import { failure } from "../../../model/stopReasons.ts"
import type { BackendContext } from "../../../scheduler/backend.ts"
import { realClock, type Timer } from "../../../util/clock.ts"
import { decodeExit } from "../protocol/exits.ts"
import { inMemory, Mailbox } from "../protocol/mailbox.ts"
import type { FromWorker, Item } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { workOf } from "./requests.ts"

export type ProgressMessage = Item<"progress"> | (FromWorker & { readonly _tag: "Mailbox" | "BadProgress" })

type Parts = Pick<BackendContext, "loop" | "attempts"> & { readonly port: WorkerPort }

const POLL_MILLIS = 8

/** Reads one attempt's reports, from messages and from its mailbox, and passes on each that is newer than the last. */
export class ProgressReader {
  private readonly parts: Parts
  private readonly attempt: Attempt
  private latest = 0
  private mailbox: Mailbox | undefined = undefined
  private timer: Timer | undefined = undefined

  constructor(parts: Parts, attempt: Attempt) {
    this.parts = parts
    this.attempt = attempt
  }

  receive(message: ProgressMessage): void {
    const { job } = this.attempt
    if (message._tag === "Item") this.pass(message.number, message.value)
    else if (message._tag === "Mailbox") this.open(message.place, message.capacity)
    else this.fail(decodeExit(workOf(job), { _tag: "Failure", cause: message.cause }, job.context))
  }

  /** A worker that has died has left its last report in the mailbox. */
  close(): void {
    this.timer?.cancel()
    this.fetch()
    this.mailbox?.store.close()
    this.mailbox = undefined
  }

  /** A report that outgrows a mailbox brings a new one. */
  private open(place: SharedArrayBuffer | string, capacity: number): void {
    this.close()
    try {
      const store = typeof place === "string" ? this.parts.port.openMailbox!(place) : inMemory(place)
      this.mailbox = new Mailbox(store, capacity)
    } catch {
      // The worker has removed the file, so a later report or a larger mailbox is on the way.
      return
    }
    this.poll()
  }

  private readonly poll = (): void => {
    this.timer = this.parts.loop.after(POLL_MILLIS, this.poll, realClock)
    this.fetch()
  }

  private fetch(): void {
    const report = this.mailbox?.fetch(this.latest)
    if (report !== undefined) this.pass(report.number, report.value)
  }

  private pass(number: number, report: Packed): void {
    const codec = workOf(this.attempt.job).progress
    // The worker's copy of the task may declare progress where the pool's does not.
    if (number <= this.latest || codec === undefined) return
    this.latest = number
    let value: unknown
    try {
      value = codec.unpack(report)[0]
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
