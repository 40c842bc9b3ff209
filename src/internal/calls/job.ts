import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Job from "../../Job.ts"
import * as check from "../options/check.ts"
import { Receipt } from "../scheduling/receipt.ts"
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
const outcomeOf = (job: Ticket | Receipt) => Exit.succeed(job.outcome())

/** The public face of a ticket. Its members are made on demand, as most are never used. */
export class JobHandle implements Job.Job<unknown, unknown> {
  #job: Ticket | Receipt

  constructor(ticket: Ticket) {
    this.#job = ticket
    if (ticket.state === "succeeded") this.succeeded()
    else ticket.handle = this
  }

  succeeded(): void {
    this.#job = new Receipt(this.#job as Ticket)
  }

  get id(): string {
    return this.#job.publicId
  }

  get name(): string | undefined {
    return this.#job.name
  }

  get join(): Effect.Effect<unknown, unknown> {
    const job = this.#job
    return job instanceof Receipt ? job.exit : whenSettled(job, exitOf)
  }

  get await(): Effect.Effect<Job.Outcome> {
    const job = this.#job
    return job instanceof Receipt ? outcomeOf(job) : whenSettled(job, outcomeOf)
  }

  get poll(): Effect.Effect<Job.Outcome | undefined> {
    const job = this.#job
    return job instanceof Receipt
      ? outcomeOf(job)
      : Effect.sync(() => (job.isSettled ? taken(job).outcome() : undefined))
  }

  get cancel(): Effect.Effect<void> {
    const job = this.#job
    return job instanceof Receipt ? Effect.void : cancel(job)
  }

  get setPriority(): (priority: number) => Effect.Effect<void> {
    return (priority) =>
      Effect.sync(() => {
        const job = this.#job
        const checked = check.number("priority", priority)
        if (!(job instanceof Receipt)) job.spec.engine.loop.step(() => job.spec.engine.setPriority(job, checked))
      })
  }
}
