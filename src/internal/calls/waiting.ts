/**
 * Waiting for one job that has been submitted already.
 */
import * as Effect from "effect/Effect"
import type { Ticket } from "../model/job.ts"
import { Waitlist } from "../scheduler/condition.ts"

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

/** The caller takes the failure from the start, as a pool that closes with this job logs before the caller wakes. */
export const whenSettled = <A, E>(ticket: Ticket, read: (ticket: Ticket) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber((fiber) => {
    const engine = ticket.spec.engine
    const { unclaimed } = engine.ledger
    if (ticket.isSettled) {
      unclaimed.take(ticket)
      return read(ticket)
    }
    const waited = Effect.acquireUseRelease(
      Effect.sync(() => unclaimed.take(ticket)),
      () => engine.awaiting(fiber.context, [ticket], untilSettled(ticket)),
      (_, exit) => Effect.sync(() => exit._tag === "Failure" && engine.loop.step(() => unclaimed.decline(ticket)))
    )
    return Effect.flatMap(waited, () => read(ticket))
  })
