import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as References from "effect/References"
import type { CodecError } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import { type Frame, withFrame } from "../../../model/frame.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { codecFailure, encodeExit, type WireExit } from "../../../codec/exit.ts"
import { Parcel } from "../protocol/clone.ts"
import { type FromWorker, type Init, logLevels, type Order } from "../protocol/messages.ts"
import { encodeThrown } from "../../../util/thrown.ts"
import { asEffect, type Built } from "../../handlers.ts"
import { traced } from "./telemetry.ts"
import type { Uplink } from "./channel.ts"

export type Drain = (
  stream: unknown,
  emit: (elements: ReadonlyArray<unknown>) => Effect.Effect<void, unknown>
) => Effect.Effect<void, unknown>

/** A job on this worker that needs a fiber. */
class Running implements Frame {
  fiber: Fiber.Fiber<unknown, unknown> | undefined = undefined
  stopped = false
  more: (() => void) | undefined = undefined
  readonly ref: number
  private readonly runner: Runner
  private readonly order: Pick<Order, "id" | "task" | "labels">

  constructor(runner: Runner, { id, labels, ref, task }: Order) {
    this.runner = runner
    this.ref = ref
    this.order = { id, task, labels }
  }

  describe(): Job.Current {
    const { init, uplink } = this.runner
    const [name, key, attempt, id] = this.order.labels ?? [init.tasks[this.order.task], undefined, 1]
    const isCancelled = () => (this.stopped ||= uplink.mustStop(this.ref))
    return { id: id ?? String(this.order.id), name, key, workerId: init.workerId, attempt, isCancelled }
  }
}

/** Runs a worker's jobs, from encoded payload to encoded result. */
export class Runner {
  readonly init: Init
  readonly uplink: Uplink
  /** The worker has done its share under `recycle`, or is closing, and claims no more jobs. */
  spent = false
  private readonly codecs: ReadonlyArray<TaskCodec>
  private readonly handlers: ReadonlyArray<(payload: unknown) => unknown>
  /** The jobs' services, by log level. */
  private readonly contexts: ReadonlyArray<Context.Context<never>>
  private readonly drain: Drain | undefined
  private readonly running = new Map<number, Running>()
  private readonly marked: Array<object> = []
  private jobs = 0

  constructor(
    init: Init,
    uplink: Uplink,
    codecs: ReadonlyArray<TaskCodec>,
    ambient: Context.Context<never>,
    { handlers, services }: Built,
    drain: Drain | undefined
  ) {
    this.init = init
    this.uplink = uplink
    this.codecs = codecs
    this.handlers = init.tasks.map((name) => handlers[name]!.bind(handlers))
    this.contexts = logLevels.map((level) =>
      Context.merge(Context.add(ambient, References.MinimumLogLevel, level), services)
    )
    this.drain = drain
  }

  get idle(): boolean {
    return this.running.size === 0
  }

  /** A job that does not suspend is over, and reported, when this returns. */
  run(order: Order, startedAt: number): void {
    const codec = this.codecs[order.task]!
    const ref = order.ref
    const effect = this.effectOf(order, codec)
    if (Exit.isExit(effect)) return this.report(ref, codec, effect, startedAt)

    const job = new Running(this, order)
    const base = this.contexts[order.level]!
    const context = order.span === undefined ? base : traced(base, this.uplink, ref, order.span)
    const fiber = Effect.runForkWith(withFrame(context, job))(effect)
    const exit = fiber.pollUnsafe()
    if (exit !== undefined) return this.report(ref, codec, exit, startedAt)
    job.fiber = fiber
    this.running.set(ref, job)
    fiber.addObserver((result) => {
      this.running.delete(ref)
      this.report(ref, codec, result, startedAt)
    })
  }

  stop(ref: number): void {
    const job = this.running.get(ref)
    if (job === undefined) return
    job.stopped = true
    job.fiber!.interruptUnsafe()
  }

  more(ref: number): void {
    this.running.get(ref)?.more?.()
  }

  /** Takes no more jobs, and returns the fibers of those that it has. */
  close(): Array<Fiber.Fiber<unknown, unknown>> {
    this.spent = true
    return Array.from(this.running.values(), ({ fiber }) => fiber!)
  }

  private effectOf({ payload, ref, task }: Order, codec: TaskCodec): Effect.Effect<unknown, unknown> {
    let decoded: unknown
    try {
      decoded = codec.payload.decode(payload)
    } catch (error) {
      return Exit.fail(error)
    }
    try {
      const result = this.handlers[task]!(decoded)
      if (codec.task.stream) return this.drain!(result, (elements) => this.emit(ref, codec.success, elements))
      return asEffect(codec.task.name, result)
    } catch (thrown) {
      return Exit.die(thrown)
    }
  }

  /** Sends a chunk of a stream, and waits until the reader has taken it. */
  private emit(ref: number, codec: Codec, chunk: ReadonlyArray<unknown>): Effect.Effect<void, unknown> {
    return Effect.flatMap(Effect.yieldNow, () =>
      Effect.callback<void, unknown>((resume) => {
        this.running.get(ref)!.more = () => resume(Effect.void)
        try {
          const marked: Array<object> = []
          const encoded = chunk.map((element) => codec.encode(element, marked))
          this.send(codec, encoded, marked, (elements) => ({ _tag: "Chunk", ref, elements }))
        } catch (error) {
          resume(Effect.fail(error))
        }
      })
    )
  }

  private report(ref: number, codec: TaskCodec, result: Exit.Exit<unknown, unknown>, startedAt: number): void {
    const { marked, uplink } = this
    let exit = encodeExit(codec, result, encodeThrown, marked)
    this.countJob()
    if (
      exit._tag === "Failure" ||
      marked.length > 0 ||
      !uplink.post(ref, startedAt, exit.value, codec.success.opaque)
    ) {
      const done = (sent: WireExit): FromWorker => ({ _tag: "Done", ref, exit: sent, startedAt })
      try {
        if (exit._tag === "Success")
          this.send(codec.success, [exit.value], marked, ([value]) => done({ _tag: "Success", value }))
        else this.sendFailure(codec.error, exit, done)
      } catch (error) {
        exit = codecFailure(error as CodecError)
        uplink.send(done(exit))
      }
      marked.length = 0
    }
    uplink.finished(exit._tag === "Failure")
  }

  /** Throws `CodecError`. */
  private send(
    codec: Codec,
    values: ReadonlyArray<unknown>,
    marked: ReadonlyArray<object>,
    message: (values: ReadonlyArray<unknown>) => FromWorker
  ): void {
    new Parcel(codec, marked, this.uplink.transfers, "worker").send(this.uplink, values, message)
  }

  private sendFailure(codec: Codec, exit: WireExit & { _tag: "Failure" }, done: (exit: WireExit) => FromWorker): void {
    const errors = exit.reasons.map((reason) => (reason._tag === "Fail" ? reason.error : undefined))
    this.send(codec, errors, [], (sent) =>
      done({
        _tag: "Failure",
        reasons: exit.reasons.map((reason, at) => (reason._tag === "Fail" ? { ...reason, error: sent[at] } : reason))
      })
    )
  }

  private countJob(): void {
    const { afterHeapBytes, afterJobs } = this.init
    if (++this.jobs >= afterJobs) this.spent = true
    if (afterHeapBytes === Infinity || this.spent) return
    if (process.getBuiltinModule("node:v8").getHeapStatistics().used_heap_size < afterHeapBytes) return
    this.spent = true
    this.uplink.send({ _tag: "Spent" })
  }
}
