/**
 * Serves a module's functions on a worker's core. Nothing that this file loads imports Effect.
 */
import type { CurrentJob } from "../../../api/moduleWorker.ts"
import { CloneCodec } from "../../../codec/clone.ts"
import type { Packed } from "../../../codec/wire.ts"
import { toThrown, withoutSecrets } from "../../../util/thrownData.ts"
import { type Core, runWorker } from "../core.ts"
import { Exports } from "./exports.ts"
import { PlainHandlers, problemIn } from "./handlers.ts"
import { logFailure } from "./log.ts"

const outside = (member: string, cause?: unknown): Error =>
  new Error(
    `${member} was called outside the worker of a module's pool. Give this file to threads, processes or webWorkers, and import only its types elsewhere.`,
    { cause }
  )

export class ModuleWorker {
  /** Whether the module has loaded `currentJob`. */
  mayAskForJobs = false
  private port: ReturnType<typeof runWorker> | undefined = undefined
  private opened: { readonly core: Core; readonly data: unknown } | undefined = undefined
  private exports: Exports | undefined = undefined
  private handlers: PlainHandlers | undefined = undefined
  private onOpened: (() => void) | undefined = undefined
  private readonly closers: Array<() => unknown> = []

  get isExposed(): boolean {
    return this.exports !== undefined
  }

  /** Whether it has said hello to its pool. */
  get hasJoined(): boolean {
    return this.port !== undefined
  }

  expose(functions: object): void {
    if (this.isExposed) throw new Error("expose was called twice. Give it all of the worker's functions at once.")
    if (Object(functions) !== functions) throw new TypeError("expose takes an object of functions, such as { resize }.")
    this.serve(typeof functions === "function" ? Exports.ofModule({ default: functions }) : Exports.of(functions))
  }

  serve(exports: Exports): void {
    this.join("expose")
    this.exports = exports
    this.serveIfReady()
  }

  /** Says hello to the pool, and resolves when that has sent the data. */
  awaitData(): Promise<void> {
    this.join("workerData")
    return new Promise((resolve) => (this.onOpened = resolve))
  }

  workerData(): unknown {
    const port = this.join("workerData")
    while (this.opened === undefined) {
      if (port.waitForMessage === undefined) {
        throw new Error(
          "A Web Worker, or a bundled process of Deno's, gets its data only after its file has run. Call workerData inside a function."
        )
      }
      port.waitForMessage()
    }
    return this.opened.data
  }

  onClose(f: () => unknown): void {
    if (typeof f !== "function") throw new TypeError("onClose takes a function, such as () => database.end().")
    this.closers.push(f)
  }

  currentJob(): CurrentJob {
    const job = this.handlers?.current
    this.handlers?.followJobs()
    if (job !== undefined) return job.current
    throw new Error(
      "currentJob was called outside a job, or where the runtime cannot tell which of several it is. Call it at the start of an exported function that a pool runs."
    )
  }

  private join(member: string): NonNullable<ModuleWorker["port"]> {
    try {
      return (this.port ??= runWorker({
        hello: { _tag: "Hello", group: undefined, tasks: new Map(), data: "" },
        encodeDefect: (error) => toThrown(error, { redact: withoutSecrets }),
        open: (core, data) => this.open(core, data)
      }))
    } catch (cause) {
      throw outside(member, cause)
    }
  }

  private open(core: Core, packed: Packed): () => void {
    this.opened = { core, data: new CloneCodec(problemIn("payload")).unpack(packed)[0] }
    this.onOpened?.()
    this.serveIfReady()
    return () => void this.close(core)
  }

  private serveIfReady(): void {
    if (this.opened === undefined || this.exports === undefined) return
    const { core } = this.opened
    this.handlers = new PlainHandlers(core.runner, this.exports)
    if (this.mayAskForJobs) this.handlers.followJobs()
    core.imported()
    core.ready(this.handlers)
  }

  /** What was opened last is closed first. */
  private async close({ exit, runner }: Core): Promise<void> {
    for (let close; (close = this.closers.pop());) {
      try {
        await close()
      } catch (error) {
        logFailure(runner, "A worker's onClose function failed.", error)
      }
    }
    exit()
  }
}

const KEY = Symbol.for("effect-workpool/moduleWorker")

/** It is kept in a global, as a worker's file may have a copy of this package bundled into it. */
export const moduleWorker = (): ModuleWorker => {
  if (!Object.hasOwn(globalThis, KEY)) Object.defineProperty(globalThis, KEY, { value: new ModuleWorker() })
  return Reflect.get(globalThis, KEY)
}
