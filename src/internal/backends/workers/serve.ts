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
import { FileClaims, takeParentPort } from "#surroundings"
import { WorkerStartFailed } from "../../api/errors.ts"
import type * as TaskGroup from "../../api/taskGroup.ts"
import { Codec, taskFingerprint, forTransport, type TaskCodec, taskCodec } from "../../codec/codec.ts"
import { agreeOnTime, processTime } from "../../util/clock.ts"
import { buildHandlers } from "../handlers.ts"
import { type Init, logLevels, type ToWorker, WAKE } from "./protocol/messages.ts"
import type { ParentPort } from "./protocol/ports.ts"
import { encodeDefect } from "./protocol/redaction.ts"
import { restore } from "./protocol/restore.ts"
import { Calls } from "./child/calls.ts"
import { type Channel, PortChannel } from "./child/channel.ts"
import { ClaimLoop } from "./transports/memory/claimLoop.ts"
import { Runner } from "./child/runner.ts"
import { SharedChannel } from "./transports/memory/sharedChannel.ts"
import { forwardingLogger } from "./child/telemetry.ts"
import { TextChannel } from "./transports/text/textChannel.ts"

class Server {
  private readonly port: ParentPort
  private readonly group: TaskGroup.Any
  private readonly layer: Layer.Layer<never, unknown>
  private readonly codecs: ReadonlyMap<string, TaskCodec>
  private greetedAt = 0
  private channel: Channel | undefined = undefined
  private runner: Runner | undefined = undefined
  private calls: Calls | undefined = undefined
  private claims: ClaimLoop | undefined = undefined
  private files: FileClaims | undefined = undefined
  private texts: TextChannel | undefined = undefined
  private close: () => void = () => this.port.exit()

  constructor(port: ParentPort, group: TaskGroup.Any, layer: Layer.Layer<never, unknown>) {
    this.port = port
    this.group = group
    this.layer = layer
    this.codecs = new Map(group.tasks.map((task) => [task.name, taskCodec(task)]))
  }

  start(): void {
    const tasks = new Map(Array.from(this.codecs, ([name, codec]) => [name, taskFingerprint(codec)]))
    this.port.listen((message) => this.receive(message))
    this.greetedAt = processTime()
    this.port.send({ _tag: "Hello", group: this.group.name, tasks })
  }

  private receive(message: ToWorker | typeof WAKE): void {
    if (message === WAKE) return (this.claims ?? this.files)?.work()
    restore(message)
    switch (message._tag) {
      case "Text":
        return this.texts!.run(message.text, this.runner!)
      case "Run":
        this.claims?.received()
        return this.runner!.runSent(message)
      case "Stop":
        return this.runner!.stop(message.ref)
      case "More":
        return this.runner!.more(message.ref)
      case "ProgressRead":
        return this.runner!.progressRead(message.ref, message.count)
      case "Answer":
        return this.calls!.answered(message)
      case "Init":
        return this.init(message)
      case "Unreadable":
        return message.of === "answer" ? this.calls!.unreadable(message) : this.port.send(message)
      case "Ping":
        return this.channel!.send({ _tag: "Pong" })
      case "Close":
        return this.close()
    }
  }

  private init(init: Init): void {
    const { group, layer, port } = this
    agreeOnTime(init.at, this.greetedAt)
    const shared = init.feed?._tag === "Memory" ? new SharedChannel(port, init.feed, init) : undefined
    this.files = init.feed?._tag === "File" ? new FileClaims(port, init.feed.part) : undefined
    this.texts = port.takesText ? new TextChannel(port, init) : undefined
    const channel = (this.channel = shared ?? this.files ?? this.texts ?? new PortChannel(port))
    const ambient = Context.make(References.CurrentLoggers, new Set([forwardingLogger(channel)]))
    const codecs = init.tasks.map((name) => this.codecs.get(name)!)
    const receiveNow = () => {
      const message = port.receive?.()
      if (message !== undefined && message !== WAKE) this.receive(message)
    }
    port.serving((ref, error) => {
      if (this.runner?.retireAfterOthers(ref) !== true) return false
      channel.send({ _tag: "StrayRejection", error: encodeDefect(error) })
      return true
    })

    const serving = Effect.gen({ self: this }, function* () {
      const data = new Codec(group.name, "payload", forTransport(group.data)).decode(init.data)
      const drain = codecs.some(({ task }) => task.stream) ? yield* Effect.promise(loadDrain) : undefined
      this.calls = new Calls(channel)
      const built = yield* buildHandlers(group, layer, data, this.calls.servicesFor(group.uses))
      const finished = (failed: boolean) => this.claims?.finished(failed)
      const runner = (this.runner = new Runner({ init, port, channel, codecs, ambient, built, drain, finished }))
      this.claims = shared && new ClaimLoop(shared, runner, init.workerId, receiveNow)
      if (this.files !== undefined) this.files.runner = runner
      yield* Effect.callback<void>((resume) => {
        this.close = () => resume(Effect.void)
        channel.send({ _tag: "Ready" })
      })
      yield* Fiber.interruptAll(runner.close())
    })

    const context = Context.add(ambient, References.MinimumLogLevel, logLevels[init.level]!)
    const fiber = Effect.runForkWith(context)(
      Effect.onExit(Effect.scoped(serving), (exit) => this.ended(exit, channel))
    )
    if (this.runner === undefined) this.close = () => fiber.interruptUnsafe()
  }

  private ended(exit: Exit.Exit<void, unknown>, channel: Channel): Effect.Effect<void> {
    const exiting = Effect.sync(() => this.port.exit())
    if (Exit.isSuccess(exit) || Cause.hasInterruptsOnly(exit.cause)) return exiting
    if (this.runner !== undefined)
      return Effect.andThen(Effect.logError("A worker's Layer failed as it was released.", exit.cause), exiting)
    const error = Cause.squash(exit.cause)
    const { cause, detail, reason } =
      error instanceof WorkerStartFailed
        ? error
        : { reason: "layer" as const, detail: "its Layer failed.", cause: error }
    channel.send({ _tag: "NotReady", reason, detail, cause: encodeDefect(cause) })
    return exiting
  }
}

export const serveGroup = (group: TaskGroup.Any, layer: Layer.Layer<never, unknown>): void =>
  new Server(takeParentPort(), group, layer).start()
