import * as Effect from "effect/Effect"
import { type Loop, ROUNDING, type Timer } from "../scheduler/loop.ts"
import type { Ticket } from "../model/job.ts"

/** How long a failure waits for a `join` or an `await` before it is logged. */
const PATIENCE_MILLIS = 1000

/** A cancellation was asked for, so it is news only if something else went wrong as the job stopped. */
const isNews = ({ exit, state }: Ticket): boolean =>
  state === "failed" ||
  (state === "cancelled" &&
    exit._tag === "Failure" &&
    exit.cause.reasons.filter((reason) => reason._tag !== "Interrupt").length > 1)

/** Logs each failure that no caller, hook or subscriber takes. */
export class Unclaimed {
  private readonly loop: Loop
  /** When each failure is due to be logged, soonest first. */
  private readonly waiting = new Map<Ticket, number>()
  private timer: Timer | undefined = undefined
  private closed = false

  constructor(loop: Loop) {
    this.loop = loop
  }

  /** A job has ended badly. Hooks and subscribers have counted themselves as takers already. */
  settled(ticket: Ticket): void {
    if (!isNews(ticket)) return
    const extras = ticket.extra()
    if (ticket.owner?.awaits === true) extras.takers++
    if (extras.takers === 0) this.hold(ticket)
  }

  /** Someone has seen the job's outcome, or promises to. */
  take(ticket: Ticket): void {
    if (ticket.state === "succeeded") return
    ticket.extra().takers++
    if (!this.waiting.delete(ticket) || this.waiting.size > 0) return
    this.timer?.interruptUnsafe()
    this.timer = undefined
  }

  /** A taker has gone without the outcome. */
  decline(ticket: Ticket): void {
    if (ticket.extras !== undefined && --ticket.extras.takers === 0 && isNews(ticket)) this.hold(ticket)
  }

  /** Logs what is waiting, and from now on logs at once. */
  close(): void {
    this.closed = true
    this.timer?.interruptUnsafe()
    this.logDue(Infinity)
  }

  private hold(ticket: Ticket): void {
    this.waiting.set(ticket, this.loop.now() + PATIENCE_MILLIS)
    if (this.closed) this.logDue(Infinity)
    else if (this.timer === undefined) this.logDue(this.loop.now())
  }

  private logDue(now: number): void {
    this.timer = undefined
    for (const [ticket, due] of this.waiting) {
      if (due > now + ROUNDING) {
        this.timer = this.loop.after(due - now, () => this.logDue(this.loop.now()))
        return
      }
      this.waiting.delete(ticket)
      const { exit, name, publicId } = ticket
      const job = name === undefined ? publicId : `${publicId} (${JSON.stringify(name)})`
      const line = `Job ${job} failed, and no caller, hook or subscriber has taken the failure.`
      if (exit._tag === "Failure") this.loop.log(Effect.logError(line, exit.cause))
    }
  }
}
