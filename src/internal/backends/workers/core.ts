/**
 * A worker's life: say hello, have the handlers built, run jobs, have the handlers released, exit.
 *
 * Nothing that this file loads imports Effect. What a handler is, and what its values must fit, is up to a `Service`.
 */
import { FileClaims, takeParentPort } from "#surroundings"
import type { Packed } from "../../codec/wire.ts"
import { agreeOnTime, processTime } from "../../util/hostTime.ts"
import type { Thrown } from "../../util/thrownData.ts"
import { PortChannel } from "./child/channel.ts"
import { type Handlers, Runner } from "./child/runner.ts"
import { type Hello, type Init, type ToWorker, WAKE } from "./protocol/messages.ts"
import type { ParentPort } from "./protocol/ports.ts"
import { ClaimLoop } from "./transports/memory/claimLoop.ts"
import { SharedChannel } from "./transports/memory/sharedChannel.ts"
import { TextChannel } from "./transports/text/textChannel.ts"

/** What the core gives a service, once the pool has answered. */
export interface Core {
  readonly runner: Runner
  /** Tells the pool that the handlers are built. A service that cannot build them sends `NotReady`, and exits. */
  ready(handlers: Handlers): void
  /** Call it before any code runs that is not the top level of the worker's file. */
  imported(): void
  exit(): void
}

/** One kind of handlers. */
export interface Service {
  readonly hello: Hello
  /** Encodes an error that nothing caught. */
  encodeDefect(error: unknown): Thrown
  /** Begins to build the handlers. Gives what releases them and exits, which is called when no job is running. */
  open(core: Core, data: Packed): () => void
}

class Server {
  private readonly port: ParentPort
  private readonly service: Service
  private readonly greetedAt: number
  private runner: Runner | undefined = undefined
  private claims: ClaimLoop | undefined = undefined
  private files: FileClaims | undefined = undefined
  private texts: TextChannel | undefined = undefined
  private close: () => void = () => this.port.exit()

  constructor(port: ParentPort, service: Service) {
    this.port = port
    this.service = service
    port.listen((message) => this.receive(message))
    this.greetedAt = processTime()
    port.send(service.hello)
  }

  private receive(message: ToWorker | typeof WAKE): void {
    if (message === WAKE) return (this.claims ?? this.files)?.work()
    switch (message._tag) {
      case "Text":
        return this.texts!.run(message.text, this.runner!)
      case "Run":
        this.claims?.received()
        return this.runner!.runSent(message)
      case "Stop":
        return this.runner!.stop(message)
      case "Reply":
        return this.runner!.side.replied(message)
      case "Init":
        return this.init(message)
      case "Ping":
        return this.runner!.channel.send({ _tag: "Pong" })
      case "Close":
        return this.close()
    }
  }

  private init({ data, ...init }: Init): void {
    const { port, service } = this
    agreeOnTime(init.at, this.greetedAt)
    const shared = init.feed?._tag === "Memory" ? new SharedChannel(port, init.feed, init) : undefined
    this.files = init.feed?._tag === "File" ? new FileClaims(port, init.feed.part) : undefined
    this.texts = port.takesText ? new TextChannel(port, init) : undefined
    const channel = shared ?? this.files ?? this.texts ?? new PortChannel(port)
    const runner = (this.runner = new Runner(init, port, channel, (failed) => this.claims?.finished(failed)))
    port.serving((ref, error) => {
      if (!runner.retireAfterOthers(ref)) return false
      channel.send({ _tag: "StrayRejection", error: service.encodeDefect(error) })
      return true
    })

    const receiveNow = () => {
      const message = port.receive?.()
      if (message !== undefined && message !== WAKE) this.receive(message)
    }
    const ready = (handlers: Handlers) => {
      runner.handlers = handlers
      this.claims = shared && new ClaimLoop(shared, runner, init.workerId, receiveNow)
      if (this.files !== undefined) this.files.runner = runner
      channel.send({ _tag: "Ready" })
    }
    const release = service.open({ runner, ready, imported: () => port.imported?.(), exit: () => port.exit() }, data)
    this.close = () => {
      // A process is told to close again when its parent goes.
      this.close = () => {}
      runner.close(release)
    }
  }
}

/** Gives the worker's end of the connection. Throws outside a worker, and the second time. */
export const runWorker = (service: Service): Pick<ParentPort, "waitForMessage"> => {
  const port = takeParentPort(service.encodeDefect)
  void new Server(port, service)
  return port
}
