/**
 * Sends a worker's log lines and spans to the pool, which gives them to the submitter's logger and tracer.
 * A worker whose Layer has loggers or a tracer of its own uses those instead.
 */
import * as Context from "effect/Context"
import type * as Exit from "effect/Exit"
import type * as Logger from "effect/Logger"
import type * as LogLevel from "effect/LogLevel"
import * as Option from "effect/Option"
import * as References from "effect/References"
import * as Tracer from "effect/Tracer"
import { encodeCause } from "../../../codec/exit.ts"
import { currentExecution, type Execution } from "../../../model/execution.ts"
import type { SpanId } from "../../../model/origin.ts"
import { IsOwnLine } from "../../../util/log.ts"
import { idOf } from "../protocol/messages.ts"
import { watching } from "../protocol/redaction.ts"
import type { Channel } from "../child/channel.ts"

type Sender = Pick<Channel, "send">

/** `Logger.make` would load `Stream` and `FileSystem`, a fifth of a worker's start-up, and a fiber only calls `log`. */
const logger = (log: (options: Logger.Options<unknown>) => void) => ({ log }) as Logger.Logger<unknown, void>

export const forwardingLogger = (channel: Sender): Logger.Logger<unknown, void> =>
  logger(({ cause, fiber, logLevel, message }) => {
    const job = currentExecution(fiber.context) as (Execution & { readonly ref?: number }) | undefined
    channel.send({
      _tag: "Log",
      ref: job?.ref,
      id: job?.describe()?.id,
      spanId: Context.getOrUndefined(fiber.context, Tracer.ParentSpan)?.spanId,
      level: logLevel as LogLevel.Severity,
      isOwn: fiber.getRef(IsOwnLine),
      ...watching("log", (encode) => ({
        message: encode(message),
        cause: encodeCause(cause, encode, encode),
        annotations: encode(fiber.getRef(References.CurrentLogAnnotations))
      })),
      spans: fiber.getRef(References.CurrentLogSpans)
    })
  })

const forwardingTracer = (channel: Sender, ref: number): Tracer.Tracer =>
  Tracer.make({
    span(options) {
      const span = new Tracer.NativeSpan(options)
      const { kind, name, sampled, spanId, startTime } = span
      const parent = Option.getOrUndefined(Option.map(options.parent, idOf))
      channel.send({ _tag: "SpanStart", ref, spanId, parent, name, kind, sampled, startTime })
      const end = span.end.bind(span)
      span.end = (endTime: bigint, exit: Exit.Exit<unknown, unknown>) => {
        end(endTime, exit)
        channel.send({
          _tag: "SpanEnd",
          spanId,
          endTime,
          ...watching("log", (encode) => ({
            failure: exit._tag === "Failure" ? encodeCause(exit.cause, encode, encode) : undefined,
            attributes: encode(Object.fromEntries(span.attributes)),
            events: span.events.map(([event, time, attributes]) => [event, time, encode(attributes)] as const),
            links: span.links.map((link) => [idOf(link.span), encode(link.attributes)] as const)
          }))
        })
      }
      return span
    }
  })

/** A job's services, with the span that the pool made for it as the parent of its own. */
export const traced = (
  context: Context.Context<never>,
  channel: Sender,
  ref: number,
  span: SpanId
): Context.Context<never> => {
  const underSpan = Context.add(context, Tracer.ParentSpan, Tracer.externalSpan(span))
  return context.mapUnsafe.has(Tracer.Tracer.key)
    ? underSpan
    : Context.add(underSpan, Tracer.Tracer, forwardingTracer(channel, ref))
}
