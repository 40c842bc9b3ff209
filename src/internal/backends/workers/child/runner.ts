import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import type * as Job from "../../../api/job.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import type { Cursor } from "../../../codec/binary/cursor.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { type Execution, withExecution } from "../../../model/execution.ts"
import { asEffect, type Built, type Handler } from "../../handlers.ts"
import { countWorkerBuffers } from "../../../util/minorGc.ts"
import { type Init, type JobRequest, logLevels, type ToWorker } from "../protocol/messages.ts"
import type { ParentPort } from "../protocol/ports.ts"
import type { Channel } from "./channel.ts"
import { Reports } from "./reports.ts"
import { sendChunk, sendResult } from "./results.ts"
import { traced } from "./telemetry.ts"

export type Drain = (
  task: string,
  result: unknown,
  emit: (elements: ReadonlyArray<unknown>) => Effect.Effect<void, unknown>
) => Effect.Effect<void, unknown>

export interface RunnerParts {
  readonly init: Init
  readonly port: Pick<ParentPort, "enterJob" | "heapBytes" | "makeMailbox">
  readonly channel: Channel
  /** In the order of `init.tasks`. */
  readonly codecs: ReadonlyArray<TaskCodec>
  readonly ambient: Context.Context<never>
  readonly built: Built
  readonly drain: Drain | undefined
  /** A job is over, and has been reported. */
  finished(failed: boolean): void
}

/** In place of a payload that does not fit its schema. */
class BadPayload {
  readonly error: unknown

  constructor(error: unknown) {
    this.error = error
  }
}

/** A job on this worker that needs a fiber. */
class RunningJob implements Execution {
  fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  stopped = false
  more: (() => void) | undefined = undefined
  readonly ref: number
  private readonly parts: Pick<RunnerParts, "init" | "channel">
  private readonly request: JobRequest

  constructor(parts: Pick<RunnerParts, "init" | "channel">, request: JobRequest) {
    this.parts = parts
    this.ref = request.ref
    this.request = request
  }

  describe(): Job.Current {
    const { channel, init } = this.parts
    const [name, key, attempt, id] = this.request.labels ?? [init.tasks[this.request.task], undefined, 1]
    const isCancelled = () => (this.stopped ||= channel.mustStop(this.ref))
    return { id: id ?? String(this.request.id), name, key, workerId: init.workerId, attempt, isCancelled }
  }
}

/** Runs a worker's jobs, from payload to result. */
export class Runner {
  private readonly parts: RunnerParts
  private readonly handlers: ReadonlyArray<Handler>
  /** The jobs' services, by log level. */
  private readonly contexts: ReadonlyArray<Context.Context<never>>
  private readonly running = new Map<number, RunningJob>()
  /** Those of the jobs whose task declares progress, by `ref`. */
  private readonly reports = new Map<number, Reports>()
  /** Jobs that are about to begin, and whether each has been told to stop meanwhile. */
  private readonly starting = new Map<number, boolean>()
  /** How many more jobs it may begin, before it is recycled or closed. */
  private jobsLeft: number

  constructor(parts: RunnerParts) {
    const { ambient, built, init } = parts
    this.parts = parts
    this.handlers = init.tasks.map((name) => built.handlers[name]!.bind(built.handlers))
    this.contexts = logLevels.map((level) =>
      Context.merge(Context.add(ambient, References.MinimumLogLevel, level), built.services)
    )
    this.jobsLeft = init.afterJobs
  }

  get isIdle(): boolean {
    return this.running.size === 0
  }

  get mayClaim(): boolean {
    return this.running.size < this.parts.init.concurrency && this.jobsLeft > 0
  }

  /** Reads the payload of a claimed job, for `run`. */
  read(task: number, cursor: Cursor): unknown {
    cursor.arrayBytesRead = 0
    try {
      const payload = this.parts.codecs[task]!.payload.read(cursor)
      countWorkerBuffers(cursor.arrayBytesRead)
      return payload
    } catch (error) {
      return new BadPayload(error)
    }
  }

  runSent({ copied, id, isStartAwaited, labels, level, payload, ref, task }: ToWorker & { _tag: "Run" }): void {
    countWorkerBuffers(copied)
    const report = (begin: () => void) => this.parts.channel.starting(ref, begin, isStartAwaited)
    this.start({ ref, id, task, level, labels }, report, () => this.decode(task, payload))
  }

  /** Runs a job once `report` has made sure that the pool will learn of its start. */
  start(request: JobRequest, report: (begin: () => void) => void, payload: () => unknown): void {
    const { ref } = request
    this.starting.set(ref, false)
    report(() => {
      const stopped = this.starting.get(ref)
      this.starting.delete(ref)
      this.run(request, payload())
      if (stopped === true) this.stop(ref)
    })
  }

  /** A job that does not suspend is over, and reported, when this returns. */
  run(request: JobRequest, payload: unknown): void {
    const { labels, level, ref, task } = request
    const codec = this.parts.codecs[task]!
    this.jobsLeft--
    this.parts.port.enterJob(ref, this.isIdle)
    const effect = payload instanceof BadPayload ? Exit.fail(payload.error) : this.effectOf(request, codec, payload)
    if (Exit.isExit(effect)) return this.report(ref, codec, effect)

    const job = new RunningJob(this.parts, request)
    const span = labels?.[4]
    const context =
      span === undefined ? this.contexts[level]! : traced(this.contexts[level]!, this.parts.channel, ref, span)
    const fiber = Effect.runForkWith(withExecution(context, job))(effect)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return this.report(ref, codec, exit)
    job.fiber = fiber
    this.running.set(ref, job)
    fiber.addObserver((result) => {
      this.running.delete(ref)
      this.report(ref, codec, result)
    })
  }

  stop(ref: number): void {
    if (this.starting.has(ref)) this.starting.set(ref, true)
    const job = this.running.get(ref)
    if (job === undefined) return
    job.stopped = true
    job.fiber!.interruptUnsafe()
  }

  progressRead(ref: number, count: number): void {
    this.reports.get(ref)?.read(count)
  }

  more(ref: number): void {
    this.running.get(ref)?.more?.()
  }

  /** Claims no more jobs, if this one has ended and others have not. Returns whether that is so. */
  retireAfterOthers(ref: number): boolean {
    if (this.isIdle || this.running.has(ref)) return false
    this.jobsLeft = 0
    return true
  }

  /** Claims no more jobs, and returns the fibers of those that it has. */
  close(): Array<Fiber.Fiber<unknown, unknown>> {
    this.jobsLeft = 0
    return Array.from(this.running.values(), ({ fiber }) => fiber!)
  }

  private decode(task: number, encoded: unknown): unknown {
    try {
      return this.parts.codecs[task]!.payload.decode(encoded)
    } catch (error) {
      return new BadPayload(error)
    }
  }

  private effectOf({ ref, task }: JobRequest, codec: TaskCodec, payload: unknown): Effect.Effect<unknown, unknown> {
    try {
      const handler = this.handlers[task]!
      const result =
        codec.progress === undefined ? handler(payload) : handler(payload, this.reporter(ref, codec.progress))
      if (!codec.task.stream) return asEffect(codec.task.name, result)
      return this.parts.drain!(codec.task.name, result, (elements) => this.emit(ref, codec.success, elements))
    } catch (thrown) {
      return Exit.die(thrown)
    }
  }

  private reporter(ref: number, codec: Codec): TaskGroup.Reporter<unknown> {
    const reports = new Reports(this.parts, ref, codec)
    this.reports.set(ref, reports)
    return { report: (value) => reports.report(value) }
  }

  /** Sends a chunk of a stream, and waits until the reader has taken it. */
  private emit(ref: number, codec: Codec, chunk: ReadonlyArray<unknown>): Effect.Effect<void, unknown> {
    return Effect.flatMap(Effect.yieldNow, () =>
      Effect.callback<void, unknown>((resume) => {
        this.running.get(ref)!.more = () => resume(Effect.void)
        try {
          sendChunk(this.parts.channel, ref, codec, chunk)
        } catch (error) {
          resume(Effect.fail(error))
        }
      })
    )
  }

  private report(ref: number, codec: TaskCodec, exit: Exit.Exit<unknown, unknown>): void {
    const { channel, init } = this.parts
    if (codec.progress !== undefined) {
      this.reports.get(ref)?.end()
      this.reports.delete(ref)
    }
    if (init.afterHeapBytes !== Infinity && this.jobsLeft > 0) this.checkHeap()
    this.parts.finished(!sendResult(channel, ref, codec, exit))
  }

  private checkHeap(): void {
    if (this.parts.port.heapBytes!() < this.parts.init.afterHeapBytes) return
    this.jobsLeft = 0
    this.parts.channel.send({ _tag: "HeapFull" })
  }
}
