/**
 * A worker's life: say hello, build the handlers, run jobs, release the handlers, exit.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import type * as Layer from "effect/Layer"
import * as References from "effect/References"
import { loadDrain } from "#drain"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { Codec, forTransport, taskCodec } from "../../../codec/codec.ts"
import { type Init, type Link, logLevels, type Order, type ToWorker } from "../protocol/messages.ts"
import { encodeThrown } from "../../../util/thrown.ts"
import { hastenCollection } from "./minorGc.ts"
import { buildHandlers } from "../../handlers.ts"
import { ProcessUplink } from "./messageChannel.ts"
import { Runner } from "./runner.ts"
import { forwardingLogger } from "./telemetry.ts"
import { ThreadUplink } from "./sharedChannel.ts"

/** What was printed goes out through the parent, or a pipe, and `process.exit` would cut it short. */
const exitWhenFlushed = () => process.stdout.write("", () => process.stderr.write("", () => process.exit(0)))

export class Session {
  private readonly group: TaskGroup.Any
  private readonly layer: Layer.Layer<never, unknown>
  private readonly uplink: ThreadUplink | ProcessUplink
  /** Jobs that were sent and have not begun, and whether each has been told to stop meanwhile. */
  private readonly announcing = new Map<number, boolean>()
  private runner: Runner | undefined = undefined
  private close: () => void = exitWhenFlushed

  constructor(link: Link, group: TaskGroup.Any, layer: Layer.Layer<never, unknown>) {
    const receive = (message: ToWorker) => this.receive(message)
    this.group = group
    this.layer = layer
    this.uplink = link._tag === "Thread" ? new ThreadUplink(link.port, receive) : new ProcessUplink(receive)
  }

  start(): void {
    this.uplink.send({ _tag: "Hello", group: this.group.name, tasks: this.group.tasks.map(({ name }) => name) })
  }

  private receive(message: ToWorker): void {
    switch (message._tag) {
      case "Run":
        hastenCollection(message.copied)
        return this.run(message)
      case "Stop":
        if (this.announcing.has(message.ref)) this.announcing.set(message.ref, true)
        return this.runner!.stop(message.ref)
      case "More":
        return this.runner!.more(message.ref)
      case "Init":
        return this.init(message)
      case "Close":
        return this.close()
    }
  }

  private run(order: Order): void {
    this.announcing.set(order.ref, false)
    this.uplink.announce(() => {
      const stopped = this.announcing.get(order.ref)
      this.announcing.delete(order.ref)
      this.runner!.run(order, 0)
      if (stopped === true) this.runner!.stop(order.ref)
    })
  }

  private init(init: Init): void {
    const { group, layer, uplink } = this
    uplink.attach(init)
    const ambient = Context.make(References.CurrentLoggers, new Set([forwardingLogger(uplink)]))
    const tasks = init.tasks.map((name) => group.tasks.find((task) => task.name === name)!)

    const serve = Effect.gen({ self: this }, function* () {
      const data = new Codec(group.name, "payload", forTransport(group.data)).decode(init.data)
      const drain = tasks.some(({ stream }) => stream) ? yield* Effect.promise(loadDrain) : undefined
      const built = yield* buildHandlers(group, layer, data)
      const codecs = tasks.map((task) => taskCodec(task))
      const runner = (this.runner = new Runner(init, uplink, codecs, ambient, built, drain))
      uplink.serve(runner)
      yield* Effect.callback<void>((resume) => {
        this.close = () => resume(Effect.void)
        uplink.send({ _tag: "Ready" })
      })
      yield* Fiber.interruptAll(runner.close())
    })

    const context = Context.add(ambient, References.MinimumLogLevel, logLevels[init.level]!)
    const fiber = Effect.runForkWith(context)(Effect.onExit(Effect.scoped(serve), (exit) => this.ended(exit)))
    if (this.runner === undefined) this.close = () => fiber.interruptUnsafe()
  }

  private ended(exit: Exit.Exit<void, unknown>): Effect.Effect<void> {
    const exiting = Effect.sync(() => void exitWhenFlushed())
    if (Exit.isSuccess(exit) || Cause.hasInterruptsOnly(exit.cause)) return exiting
    if (this.runner !== undefined)
      return Effect.andThen(Effect.logError("A worker's Layer failed as it was released.", exit.cause), exiting)
    const error = Cause.squash(exit.cause)
    const { cause, detail, reason } =
      error instanceof WorkerStartFailed
        ? error
        : { reason: "layer" as const, detail: "its Layer failed.", cause: error }
    this.uplink.send({ _tag: "NotReady", reason, detail, cause: encodeThrown(cause) })
    return exiting
  }
}
