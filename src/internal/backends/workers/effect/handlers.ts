import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import type * as Job from "../../../api/job.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import { beforeFiber, type Execution, withExecution } from "../../../model/execution.ts"
import { asEffect, type Built, type Handler } from "../../handlers.ts"
import type { ChunkWriter } from "../child/chunkWriter.ts"
import type { Handlers, Runner, RunningJob } from "../child/runner.ts"
import { decodeStopCause, encodeFailure } from "../protocol/exits.ts"
import { type JobRequest, logLevels, type StopCause } from "../protocol/messages.ts"
import { traced } from "./telemetry.ts"

export type Drain = (
  task: string,
  result: unknown,
  emit: (elements: ReadonlyArray<unknown>) => Effect.Effect<void, unknown>
) => Effect.Effect<void, unknown>

export interface HandlerParts {
  readonly runner: Runner
  readonly codecs: ReadonlyArray<TaskCodec>
  readonly ambient: Context.Context<never>
  readonly built: Built
  readonly drain: Drain | undefined
}

/** A job on this worker. It gets a fiber unless its handler gives an `Exit`. */
class FiberJob implements Execution, RunningJob {
  fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  stopCause: unknown = undefined
  writer: ChunkWriter | undefined = undefined
  readonly ref: number
  private readonly runner: Runner
  private readonly request: JobRequest
  private isStopped = false

  constructor(runner: Runner, request: JobRequest) {
    this.ref = request.ref
    this.runner = runner
    this.request = request
  }

  describe(): Job.Current {
    return this.runner.describe(this.request, () => this.isStopped)
  }

  stop(cause: StopCause | undefined): void {
    this.isStopped = true
    this.stopCause ??= cause && decodeStopCause(cause)
    this.fiber!.interruptUnsafe()
  }
}

const emit = (writer: ChunkWriter, elements: ReadonlyArray<unknown>): Effect.Effect<void, unknown> => {
  if (writer.append(elements)) return Effect.void
  return Effect.callback<void, unknown>((resume) => {
    try {
      writer.send(elements, () => resume(Effect.void))
      return Effect.sync(() => writer.cancel())
    } catch (error) {
      return resume(Effect.fail(error))
    }
  })
}

/** Runs each job of a worker as the Effect or the Stream that its handler returns. */
export class EffectHandlers implements Handlers {
  readonly codecs: ReadonlyArray<TaskCodec>
  private readonly runner: Runner
  private readonly drain: Drain | undefined
  private readonly handlers: ReadonlyArray<Handler>
  /** The jobs' services, by log level. */
  private readonly contexts: ReadonlyArray<Context.Context<never>>

  constructor({ ambient, built, codecs, drain, runner }: HandlerParts) {
    this.codecs = codecs
    this.runner = runner
    this.drain = drain
    this.handlers = codecs.map(({ task }) => built.handlers[task.name]!.bind(built.handlers))
    this.contexts = logLevels.map((level) =>
      Context.merge(Context.add(ambient, References.MinimumLogLevel, level), built.services)
    )
  }

  start(request: JobRequest, payload: unknown): RunningJob | undefined {
    const job = (beforeFiber.execution = new FiberJob(this.runner, request))
    const effect = this.effectOf(job, request, payload)
    beforeFiber.execution = undefined
    if (Exit.isExit(effect)) return this.end(request, effect)

    const span = request.labels?.[4]
    const services = this.contexts[request.level]!
    const context = span === undefined ? services : traced(services, this.runner.channel, request.ref, span)
    const fiber = Effect.runForkWith(withExecution(context, job))(effect)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return this.end(request, exit)
    job.fiber = fiber
    fiber.addObserver((result) => this.end(request, result))
    return job
  }

  private effectOf(job: FiberJob, request: JobRequest, payload: unknown): Effect.Effect<unknown, unknown> {
    const { progress, task } = this.codecs[request.task]!
    const handler = this.handlers[request.task]!
    try {
      const result =
        progress === undefined
          ? handler(payload)
          : handler(payload, { report: this.runner.reports.open(request.ref, progress) })
      if (!task.stream) return asEffect(task.name, result)
      const writer = (job.writer = this.runner.writerFor(request))
      return this.drain!(task.name, result, (elements) => emit(writer, elements))
    } catch (thrown) {
      return Exit.die(thrown)
    }
  }

  private end(request: JobRequest, exit: Exit.Exit<unknown, unknown>): undefined {
    const { runner } = this
    if (exit._tag === "Success") runner.succeed(request, exit.value)
    else runner.fail(request, encodeFailure(this.codecs[request.task]!, exit.cause, runner.side.route))
    return undefined
  }
}
