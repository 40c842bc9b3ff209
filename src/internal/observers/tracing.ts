import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import type { Watcher } from "../scheduler/observer.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { Ticket } from "../model/job.ts"

/** The time for a span's event or end, as Effect would take it with these services. */
export const spanTime = (context: Context.Context<never>): bigint =>
  Context.get(context, References.TracerTimingEnabled) ? Context.get(context, Clock.Clock).currentTimeNanosUnsafe() : 0n

/** A tracer is the user's code, and is called in the middle of a step, which nothing may cut short. */
export const despiteTracer = (context: Context.Context<never>, trace: () => void): void => {
  try {
    trace()
  } catch (thrown) {
    Effect.runForkWith(context)(Effect.logError("The tracer threw, so a job's trace is incomplete.", Cause.die(thrown)))
  }
}

/** Gives each job a span, under its submitter's, from acceptance until it settles. The job runs inside it. */
export const tracing = (loop: Loop, pool: string | undefined): Watcher => {
  const withSpan = (ticket: Ticket, trace: (span: Tracer.Span) => void) => {
    const span = ticket.extras?.span
    if (span !== undefined) despiteTracer(loop.context, () => trace(span))
  }
  return {
    accepted(ticket) {
      if (!Context.get(ticket.context, References.TracerEnabled)) return
      const attributes = {
        "job.id": ticket.publicId,
        ...(ticket.spec.task !== undefined && { "job.task": ticket.spec.task }),
        ...(ticket.key !== undefined && { "job.key": ticket.key }),
        ...(pool !== undefined && { "pool.name": pool })
      }
      despiteTracer(loop.context, () => {
        const span = Effect.runSyncWith(ticket.context)(Effect.makeSpan(ticket.name ?? "job", { attributes }))
        ticket.extra().span = span
        ticket.context = Context.add(ticket.context, Tracer.ParentSpan, span)
      })
    },
    started: ({ number, ticket, workerId }) =>
      withSpan(ticket, (span) =>
        span.event("started", spanTime(ticket.context), { "job.attempt": number, "job.worker_id": workerId })
      ),
    retrying: ({ number, ticket }, failure) =>
      withSpan(ticket, (span) =>
        span.event("retrying", spanTime(ticket.context), {
          "job.attempt": number,
          ...(failure._tag === "Failure" && { "effect.cause": Cause.pretty(failure.cause) })
        })
      ),
    settled: (ticket) =>
      withSpan(ticket, (span) => {
        ticket.extra().span = undefined
        span.attribute("job.queued_ms", ticket.queueTime)
        span.attribute("job.attempts", ticket.attempt?.number ?? 0)
        if (ticket.attempt !== undefined) span.attribute("job.worker_id", ticket.attempt.workerId)
        span.end(spanTime(ticket.context), ticket.exit)
      })
  }
}
