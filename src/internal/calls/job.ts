import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Job from "../../Job.ts"
import * as check from "../options/check.ts"
import type { Ticket } from "../scheduling/ticket.ts"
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

const whenSettled = <A, E>(ticket: Ticket, read: (ticket: Ticket) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) =>
    ticket.isSettled
      ? read(taken(ticket))
      : Effect.flatMap(ticket.spec.engine.awaiting(fiber.context, [ticket], untilSettled(ticket)), () =>
          read(taken(ticket))
        )
  )

const exitOf = (ticket: Ticket) => ticket.exit
const outcomeOf = (ticket: Ticket) => Exit.succeed(ticket.outcome())

/** The public face of a ticket. Its members are made on demand, as most are never used. */
export class JobHandle implements Job.Job<unknown, unknown> {
  readonly #ticket: Ticket

  constructor(ticket: Ticket) {
    this.#ticket = ticket
  }

  get id(): string {
    return this.#ticket.publicId
  }

  get name(): string | undefined {
    return this.#ticket.name
  }

  get join(): Effect.Effect<unknown, unknown> {
    return this.#ticket.state === "succeeded" ? this.#ticket.exit : whenSettled(this.#ticket, exitOf)
  }

  get await(): Effect.Effect<Job.Outcome> {
    return whenSettled(this.#ticket, outcomeOf)
  }

  get poll(): Effect.Effect<Job.Outcome | undefined> {
    return Effect.sync(() => (this.#ticket.isSettled ? taken(this.#ticket).outcome() : undefined))
  }

  get cancel(): Effect.Effect<void> {
    return cancel(this.#ticket)
  }

  get setPriority(): (priority: number) => Effect.Effect<void> {
    const engine = this.#ticket.spec.engine
    return (priority) =>
      Effect.sync(() => engine.loop.step(() => engine.setPriority(this.#ticket, check.number("priority", priority))))
  }
}
