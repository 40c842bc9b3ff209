// A worker with a logger and a tracer of its own.
import * as Layer from "effect/Layer"
import * as Logger from "effect/Logger"
import * as Tracer from "effect/Tracer"
import { serve } from "effect-workpool/worker"
import { kept, observed } from "./observed.js"

const logger = Logger.make(({ message }) => kept.push(String(message)))
const tracer = Tracer.make({
  span(options) {
    const span = new Tracer.NativeSpan(options)
    kept.push(`${span.name}, in ${span.traceId}`)
    return span
  }
})

serve(observed.group, Layer.provide(observed.handlers, [Logger.layer([logger]), Layer.succeed(Tracer.Tracer, tracer)]))
