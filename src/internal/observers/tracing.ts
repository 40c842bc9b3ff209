import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { extrasOf, type JobRecord } from "../model/job.ts"
import type { Observer } from "../scheduler/observer.ts"
import { logFailure } from "../util/log.ts"

/** The time for a span's event or end, as Effect would take it with these services. */
export const spanTime = (context: Context.Context<never>): bigint =>
  Context.get(context, References.TracerTimingEnabled) ? Context.get(context, Clock.Clock).currentTimeNanosUnsafe() : 0n

/** A tracer is the user's code, and is called in the middle of a step, which nothing may cut short. */
export const despiteTracer = (context: Context.Context<never>, trace: () => void): void => {
  try {
    trace()
  } catch (thrown) {
    Effect.runForkWith(context)(logFailure("The tracer threw, so a job's trace is incomplete.", Cause.die(thrown)))
  }
}

/** A span keeps its parent in memory, and jobs that each submit the next would make a chain with no end. */
const MAX_DEPTH = 64

/** The ids alone of the submitter's span, if that has too many ancestors to keep. */
const distantParent = (context: Context.Context<never>): Tracer.ExternalSpan | undefined => {
  const parent = Context.getOrUndefined(context, Tracer.ParentSpan)
  let ancestor = parent
  for (let depth = 0; depth < MAX_DEPTH; depth++) {
    if (ancestor?._tag !== "Span") return undefined
    ancestor = Option.getOrUndefined(ancestor.parent)
  }
  return Tracer.externalSpan(parent!)
}

/** Gives each job a span, under its submitter's, from acceptance until it settles. The job runs inside it. */
export const tracing = (context: Context.Context<never>, pool: string | undefined): Observer => {
  const withSpan = (job: JobRecord, trace: (span: Tracer.Span) => void) => {
    const span = job.extras?.span
    if (span !== undefined) despiteTracer(context, () => trace(span))
  }
  return {
    accepted(job) {
      if (!Context.get(job.context, References.TracerEnabled)) return
      const attributes = {
        "job.id": job.publicId,
        ...(job.spec.task !== undefined && { "job.task": job.spec.task }),
        ...(job.key !== undefined && { "job.key": job.key }),
        ...(pool !== undefined && { "pool.name": pool })
      }
      despiteTracer(context, () => {
        const span = Effect.runSyncWith(job.context)(
          Effect.makeSpan(job.name ?? "job", { attributes, parent: distantParent(job.context) })
        )
        extrasOf(job).span = span
        job.context = Context.add(job.context, Tracer.ParentSpan, span)
      })
    },
    started: ({ number, job, workerId }) =>
      withSpan(job, (span) =>
        span.event("started", spanTime(job.context), { "job.attempt": number, "job.worker_id": workerId })
      ),
    retrying: ({ number, job }, failure) =>
      withSpan(job, (span) =>
        span.event("retrying", spanTime(job.context), {
          "job.attempt": number,
          ...(failure._tag === "Failure" && { "effect.cause": Cause.pretty(failure.cause) })
        })
      ),
    handedOver: (job) =>
      withSpan(job, (span) => {
        extrasOf(job).span = undefined
        span.attribute("job.handed_over", true)
        span.end(spanTime(job.context), Exit.void)
      }),
    settled: (job) =>
      withSpan(job, (span) => {
        extrasOf(job).span = undefined
        span.attribute("job.queued_ms", job.waitMicros! / 1000)
        span.attribute("job.attempts", job.attempt?.number ?? 0)
        if (job.attempt !== undefined) span.attribute("job.worker_id", job.attempt.workerId)
        span.end(spanTime(job.context), job.exit)
      })
  }
}
