/**
 * Gives the log lines and spans of a worker to the logger and tracer of whoever submitted the job.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import type { Log, SpanEnd, SpanStart } from "../wire/protocol.ts"
import { decodeCause, decodeThrown, type Thrown } from "../wire/thrown.ts"

const record = (thrown: Thrown) => decodeThrown(thrown) as Record<string, unknown>

export const replayLog = (log: Log, context: Context.Context<never>, workerId: number): void => {
  const parts = [decodeThrown(log.message)].flat()
  if (log.cause.length > 0) parts.push(decodeCause(log.cause))
  const annotations = { ...record(log.annotations), ...(log.id !== undefined && { jobId: log.id }), workerId }
  Effect.logWithLevel(log.level)(...parts).pipe(
    Effect.annotateLogs(annotations),
    Effect.updateService(References.CurrentLogSpans, (spans) => [...log.spans, ...spans]),
    // The worker has applied the submitter's level already, or the one that the handler set.
    Effect.provideService(References.MinimumLogLevel, "All"),
    Effect.runForkWith(context)
  )
}

/** The copies, in the submitter's tracer, of one worker's open spans. */
export class SpanMirror {
  private readonly open = new Map<string, Tracer.Span>()

  start({ kind, name, parent, sampled, spanId, startTime }: SpanStart, context: Context.Context<never>): void {
    const ofJob = Context.getOrUndefined(context, Tracer.ParentSpan)
    const copy =
      parent &&
      (this.open.get(parent.spanId) ?? (ofJob?.spanId === parent.spanId ? ofJob : Tracer.externalSpan(parent)))
    const span = Context.get(context, Tracer.Tracer).span({
      name,
      kind,
      sampled,
      startTime,
      parent: Option.fromUndefinedOr(copy),
      root: copy === undefined,
      annotations: Context.empty(),
      links: []
    })
    this.open.set(spanId, span)
  }

  end({ attributes, endTime, events, failure, links, spanId }: SpanEnd): void {
    const span = this.open.get(spanId)
    if (span === undefined) return
    this.open.delete(spanId)
    for (const [key, value] of Object.entries(record(attributes))) span.attribute(key, value)
    for (const [name, time, details] of events) span.event(name, time, record(details))
    span.addLinks(links.map(([id, details]) => ({ span: Tracer.externalSpan(id), attributes: record(details) })))
    span.end(endTime, failure === undefined ? Exit.void : Exit.failCause(decodeCause(failure)))
  }

  /** Ends the spans that a dead worker left open. */
  abandon(): void {
    for (const span of this.open.values()) span.end(BigInt(Date.now()) * 1_000_000n, Exit.interrupt())
    this.open.clear()
  }
}
