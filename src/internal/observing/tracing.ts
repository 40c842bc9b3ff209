import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Tracer from "effect/Tracer"
import type { Watcher } from "../scheduling/ledger.ts"
import type { Ticket } from "../scheduling/ticket.ts"

const nanos = (ticket: Ticket) => Context.get(ticket.context, Clock.Clock).currentTimeNanosUnsafe()

/** Gives each job a span, under its submitter's, from acceptance until it settles. The job runs inside it. */
export const tracing = (pool: string | undefined): Watcher => ({
  accepted(ticket) {
    const attributes = {
      "job.id": ticket.publicId,
      ...(ticket.key !== undefined && { "job.key": ticket.key }),
      ...(pool !== undefined && { "pool.name": pool })
    }
    const span = Effect.runSyncWith(ticket.context)(Effect.makeSpan(ticket.name ?? "job", { attributes }))
    ticket.extra().span = span
    ticket.context = Context.add(ticket.context, Tracer.ParentSpan, span)
  },
  started({ number, ticket, workerId }) {
    ticket.extras!.span!.event("started", nanos(ticket), { "job.attempt": number, "job.worker_id": workerId })
  },
  settled(ticket) {
    const extras = ticket.extras!
    const span = extras.span!
    extras.span = undefined
    span.attribute("job.queued_ms", ticket.queueTime)
    span.attribute("job.attempts", ticket.attempt?.number ?? 0)
    if (ticket.attempt !== undefined) span.attribute("job.worker_id", ticket.attempt.workerId)
    span.end(nanos(ticket), ticket.exit)
  }
})
