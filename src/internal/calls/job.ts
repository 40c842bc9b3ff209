import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Job from "../../Job.ts"
import * as check from "../options/check.ts"
import { fromMicros, type Ticket, toMicros } from "../scheduling/ticket.ts"
import { Waitlist } from "../scheduling/waitlist.ts"

/** Waits for a job without taking its failure or lending to it. */
export const untilSettled = (ticket: Ticket): Effect.Effect<void> =>
  ticket.isSettled ? Effect.void : (ticket.extra().joiners ??= new Waitlist()).unless(() => ticket.isSettled)

/** Cancels a job, and waits until it has stopped. */
export const cancel = (ticket: Ticket): Effect.Effect<void> =>
  Effect.suspend(() => {
    const engine = ticket.spec.engine
    engine.loop.enter()
    engine.cancel(ticket, engine.ledger.stops.cancelled)
    engine.loop.leave()
    return untilSettled(ticket)
  })

const taken = (ticket: Ticket): Ticket => {
  ticket.spec.engine.ledger.unclaimed.take(ticket)
  return ticket
}

/** The caller takes the failure from the start, as a pool that closes with this job logs before the caller wakes. */
const whenSettled = <A, E>(ticket: Ticket, read: (ticket: Ticket) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) => {
    if (ticket.isSettled) return read(taken(ticket))
    const engine = ticket.spec.engine
    return Effect.acquireUseRelease(
      Effect.sync(() => taken(ticket)),
      () => engine.awaiting(fiber.context, [ticket], untilSettled(ticket)),
      (_, exit) =>
        Effect.sync(() => exit._tag === "Failure" && engine.loop.step(() => engine.ledger.unclaimed.decline(ticket)))
    ).pipe(Effect.flatMap(() => read(ticket)))
  })

const exitOf = (ticket: Ticket) => ticket.exit
const outcomeOf = (ticket: Ticket) => Exit.succeed(ticket.outcome())

/**
 * The public face of a ticket. Its members are made on demand, as most are never used.
 *
 * Once the job has succeeded it keeps the outcome's parts and lets the ticket go. Handles are often held by
 * the hundred thousand, and the collector then has one small object to move for each, and not five.
 */
export class JobHandle implements Job.Job<unknown, unknown> {
  /** The ticket, until `#attempts` is set. From then on, the job's result. */
  #job: unknown
  #attempts = -1
  #id: string | number = 0
  #name: string | undefined = undefined
  #key: Job.Key | undefined = undefined
  #workerId: number | undefined = undefined
  #queueMicros = 0
  #runMicros = 0

  constructor(ticket: Ticket) {
    this.#job = ticket
    if (ticket.state === "succeeded") this.succeeded()
    else ticket.handle = this
  }

  succeeded(): void {
    const { attempt, exit, extras, id, key, name, queueTime } = this.#job as Ticket
    this.#job = (exit as Exit.Success<unknown>).value
    this.#attempts = attempt?.number ?? 0
    this.#id = extras?.id ?? id
    this.#name = name
    this.#key = key
    this.#workerId = attempt?.workerId
    this.#queueMicros = toMicros(queueTime)
    this.#runMicros = toMicros(attempt?.runTime ?? 0)
  }

  private get ticket(): Ticket | undefined {
    return this.#attempts < 0 ? (this.#job as Ticket) : undefined
  }

  get id(): string {
    return this.ticket?.publicId ?? String(this.#id)
  }

  get name(): string | undefined {
    return this.ticket?.name ?? this.#name
  }

  get join(): Effect.Effect<unknown, unknown> {
    const ticket = this.ticket
    return ticket === undefined ? Exit.succeed(this.#job) : whenSettled(ticket, exitOf)
  }

  get await(): Effect.Effect<Job.Outcome> {
    const ticket = this.ticket
    if (ticket !== undefined) return whenSettled(ticket, outcomeOf)
    return Exit.succeed({
      id: this.id,
      name: this.#name,
      key: this.#key,
      workerId: this.#workerId,
      attempts: this.#attempts,
      queuedFor: fromMicros(this.#queueMicros),
      ranFor: fromMicros(this.#runMicros),
      exit: Exit.succeed(this.#job)
    })
  }

  get poll(): Effect.Effect<Job.Outcome | undefined> {
    return Effect.suspend(() => (this.ticket?.isSettled === false ? Effect.undefined : this.await))
  }

  get cancel(): Effect.Effect<void> {
    const ticket = this.ticket
    return ticket === undefined ? Effect.void : cancel(ticket)
  }

  get setPriority(): (priority: number) => Effect.Effect<void> {
    return (priority) =>
      Effect.sync(() => {
        const ticket = this.ticket
        const checked = check.number("priority", priority)
        ticket?.spec.engine.loop.step(() => ticket.spec.engine.setPriority(ticket, checked))
      })
  }
}
