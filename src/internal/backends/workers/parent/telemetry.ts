/**
 * Gives the log lines and spans of a worker to the logger and tracer of whoever submitted the job.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { decodeCause } from "../../../codec/exit.ts"
import type { SpanId } from "../../../model/origin.ts"
import { despiteTracer, spanTime } from "../../../observers/tracing.ts"
import { idOf, type Log, type SpanEnd, type SpanStart } from "../protocol/messages.ts"
import { decodeFor } from "../protocol/redaction.ts"
import { type AsyncContext, callIn } from "../../../util/asyncContext.ts"
import { asOwn } from "../../../util/log.ts"
import type { Thrown } from "../../../util/thrown.ts"

const setAttributes = (span: Tracer.Span, attributes: Readonly<Record<string, unknown>>) => {
  for (const [key, value] of Object.entries(attributes)) span.attribute(key, value)
}

export interface Recipient {
  readonly context: Context.Context<never>
  readonly asyncContext: AsyncContext
  /** The job is over, so these are the pool's in place of its submitter's. */
  readonly isLate: boolean
}

export const replayLog = (log: Log, to: Recipient, mirror: SpanMirror, workerId: number): void => {
  const context = mirror.within(log.spanId, to.context)
  const decode = decodeFor(to.isLate ? undefined : context)
  const parts = [decode(log.message)].flat()
  if (log.cause.length > 0) parts.push(decodeCause(log.cause, decode, decode))
  const annotations = {
    ...(decode(log.annotations) as object),
    ...(log.id !== undefined && { jobId: log.id }),
    workerId
  }
  const line = Effect.logWithLevel(log.level)(...parts).pipe(
    Effect.annotateLogs(annotations),
    Effect.updateService(References.CurrentLogSpans, (spans) => [...log.spans, ...spans]),
    // The worker has applied the submitter's level already, or the one that the handler set.
    Effect.provideService(References.MinimumLogLevel, "All")
  )
  callIn(to.asyncContext, Effect.runForkWith(context), undefined, log.isOwn ? asOwn(line) : line)
}

/** How many ended spans are remembered, for a child or a link that comes after the end. */
const REMEMBERED = 1024

interface Copy {
  readonly span: Tracer.Span
  /** The services of the job that it belongs to. */
  readonly context: Context.Context<never>
}

/** The copies, in the submitter's tracer, of one worker's spans. The tracer gives each copy an id of its own. */
export class SpanMirror {
  private readonly open = new Map<string, Copy>()
  private readonly ended = new Map<string, Tracer.ExternalSpan>()

  /** A job's services, inside the copy of one of its spans if that is open. */
  within(spanId: string | undefined, context: Context.Context<never>): Context.Context<never> {
    const copy = spanId === undefined ? undefined : this.open.get(spanId)
    return copy === undefined ? context : Context.add(context, Tracer.ParentSpan, copy.span)
  }

  start({ kind, name, parent, sampled, spanId, startTime }: SpanStart, context: Context.Context<never>): void {
    despiteTracer(context, () => {
      const span = Context.get(context, Tracer.Tracer).span({
        name,
        kind,
        sampled,
        startTime,
        parent: Option.fromUndefinedOr(parent && this.find(parent, context)),
        root: parent === undefined,
        annotations: Context.empty(),
        links: []
      })
      this.open.set(spanId, { span, context })
      setAttributes(span, Context.get(context, References.TracerSpanAnnotations))
    })
  }

  end({ attributes, endTime, events, failure, links, spanId }: SpanEnd): void {
    const copy = this.open.get(spanId)
    if (copy === undefined) return
    const { context, span } = copy
    const decode = decodeFor(context)
    const record = (thrown: Thrown) => decode(thrown) as Record<string, unknown>
    this.open.delete(spanId)
    this.ended.set(spanId, Tracer.externalSpan(idOf(span)))
    if (this.ended.size > REMEMBERED) this.ended.delete(this.ended.keys().next().value!)
    despiteTracer(context, () => {
      setAttributes(span, record(attributes))
      for (const [name, time, details] of events) span.event(name, time, record(details))
      span.addLinks(links.map(([id, details]) => ({ span: this.find(id, context), attributes: record(details) })))
      span.end(endTime, failure === undefined ? Exit.void : Exit.failCause(decodeCause(failure, decode, decode)))
    })
  }

  /** Ends the spans that a dead worker left open, children first. */
  abandon(): void {
    for (const { context, span } of Array.from(this.open.values()).reverse()) {
      despiteTracer(context, () => span.end(spanTime(context), Exit.interrupt()))
    }
    this.open.clear()
  }

  /** What stands here for a span that the worker names. */
  private find(id: SpanId, context: Context.Context<never>): Tracer.AnySpan {
    const ofJob = Context.getOrUndefined(context, Tracer.ParentSpan)
    if (ofJob?.spanId === id.spanId) return ofJob
    return this.open.get(id.spanId)?.span ?? this.ended.get(id.spanId) ?? Tracer.externalSpan(id)
  }
}
