import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Inspectable from "effect/Inspectable"
import type * as Option from "effect/Option"
import type * as Job from "../api/job.ts"
import * as check from "../options/check.ts"
import { outcomeOf, type Summary, succeeded, type Ticket, toMicros } from "../model/job.ts"
import { cancel, whenSettled } from "./waiting.ts"

/** By worker, the latest summary that has no key. Most jobs of a worker have the same, and share it. */
const summaries: Array<Summary | undefined> = []
/** All pools share that array, and it is never emptied, so it stops here. */
const LAST_SHARING_WORKER = 255

const summaryOf = (ticket: Ticket): Summary => {
  const { attempt, key, name } = ticket
  if (key !== undefined || attempt?.number !== 1 || attempt.workerId > LAST_SHARING_WORKER) return ticket.summary()
  const latest = summaries[attempt.workerId]
  return latest !== undefined && latest.name === name ? latest : (summaries[attempt.workerId] = ticket.summary())
}

const exitOf = (ticket: Ticket) => ticket.exit
const wholeOutcome = (ticket: Ticket) => Exit.succeed(ticket.outcome())

/**
 * The public face of a ticket. Its members are made on demand, as most are never used.
 *
 * Once the job has succeeded it keeps the outcome's parts and lets the ticket go. Handles are often held by
 * the hundred thousand, and the collector then has one small object to move for each, and not five.
 */
class JobHandle implements Job.Job<unknown, unknown> {
  /** The ticket, until `#summary` is set. From then on, the job's result. */
  #job: unknown
  #summary: Summary | undefined = undefined
  #id: string | number = 0
  #queueMicros = 0
  #runMicros = 0

  constructor(ticket: Ticket) {
    this.#job = ticket
    if (ticket.state === "succeeded") this[succeeded]()
    else ticket.handle = this
  }

  /** A private method would cost each handle one more word. */
  static #ticketOf(handle: JobHandle): Ticket | undefined {
    return handle.#summary === undefined ? (handle.#job as Ticket) : undefined
  }

  [succeeded](): void {
    const ticket = this.#job as Ticket
    this.#job = (ticket.exit as Exit.Success<unknown>).value
    this.#summary = summaryOf(ticket)
    this.#id = ticket.extras?.id ?? ticket.id
    this.#queueMicros = toMicros(ticket.queueTime)
    this.#runMicros = toMicros(ticket.attempt?.runTime ?? 0)
  }

  get id(): string {
    return JobHandle.#ticketOf(this)?.publicId ?? String(this.#id)
  }

  get name(): string | undefined {
    return (this.#summary ?? (this.#job as Ticket)).name
  }

  get join(): Effect.Effect<unknown, unknown> {
    return this.#summary === undefined ? whenSettled(this.#job as Ticket, exitOf) : Exit.succeed(this.#job)
  }

  get await(): Effect.Effect<Job.Outcome> {
    return this.#summary === undefined
      ? whenSettled(this.#job as Ticket, wholeOutcome)
      : Exit.succeed(outcomeOf(this.id, this.#summary, this.#queueMicros, this.#runMicros, Exit.succeed(this.#job)))
  }

  get poll(): Effect.Effect<Option.Option<Job.Outcome>> {
    return Effect.suspend(() =>
      JobHandle.#ticketOf(this)?.isSettled === false ? Effect.succeedNone : Effect.asSome(this.await)
    )
  }

  get cancel(): Effect.Effect<void> {
    const ticket = JobHandle.#ticketOf(this)
    return ticket === undefined ? Effect.void : cancel(ticket)
  }

  get setPriority(): (priority: number) => Effect.Effect<void> {
    return (priority) =>
      Effect.sync(() => {
        const ticket = JobHandle.#ticketOf(this)
        const checked = check.number("priority", priority)
        ticket?.spec.engine.loop.step(() => ticket.spec.engine.setPriority(ticket, checked))
      })
  }

  toJSON(): unknown {
    return { _id: "Job", id: this.id, name: this.name }
  }

  [Inspectable.NodeInspectSymbol](): unknown {
    return this.toJSON()
  }
}

/** The `Job` of an accepted ticket. A ticket has one at most. */
export const handleFor = (ticket: Ticket): Job.Job<unknown, unknown> => new JobHandle(ticket)
