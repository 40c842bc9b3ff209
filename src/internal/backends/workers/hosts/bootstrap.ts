/**
 * What runs in a worker before its entry file.
 *
 * A program that is bundled has no file of this package beside it, so these functions are launched by their own
 * source. Each must therefore stand alone: it may use its parameters and Node's globals, but no import, and nothing
 * that a bundler rewrites with a helper, such as `async`, a spread or a named inner function.
 */
import type { MessagePort } from "node:worker_threads"
import type { Thrown } from "../../../util/thrown.ts"
import type { Entry } from "./entry.ts"

/** The global through which the bootstrap tells `serve` where it is. */
export const LINK = "effect-workpool/link"

export type Link =
  | { readonly _tag: "Thread"; readonly port: MessagePort }
  /** It reads from the socket `fd`, and writes to the next. */
  | { readonly _tag: "Process"; readonly fd: number }

export interface ThreadData {
  readonly port: MessagePort
  readonly entry: Entry
}

type Import = (url: string) => Promise<{ register(): unknown }>

/**
 * Registers tsx itself, because `--import` does not reach a thread on Node 20. Exit code 13 is what a process gives
 * when its entry waits for ever. Most of a start is compiling Effect, so it turns on Node's cache of that.
 */
function startThread(link: string, load: Import): void {
  const { entry, port }: ThreadData = process.getBuiltinModule("node:worker_threads").workerData
  Reflect.set(globalThis, Symbol.for(link), { _tag: "Thread", port } satisfies Link)
  if (!process.env.NODE_V8_COVERAGE) process.getBuiltinModule("node:module").enableCompileCache?.()
  let loaded: Promise<unknown> = Promise.resolve()
  for (const url of entry.tsx ? [entry.tsx.cjs, entry.tsx.esm] : []) {
    loaded = loaded.then(() => load(url)).then((api) => api.register())
  }
  loaded
    .then(() => {
      process.exitCode = 13
      return load(entry.url)
    })
    .then(
      () => (process.exitCode = undefined),
      (error) =>
        process.nextTick(() => {
          throw error
        })
    )
}

/**
 * Kills a child soon after its parent has gone. It is a thread of its own because the child's main one may
 * be spinning. The delay leaves an orderly shutdown, which `disconnect` starts, a second to finish.
 */
function watchParent(parent: number): void {
  setInterval(() => {
    try {
      process.kill(parent, 0)
      if (process.ppid === parent) return
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "ESRCH") return
    }
    setTimeout(() => process.kill(process.pid, "SIGKILL"), 1000)
  }, 250)
}

/** A small `encodeThrown`, for an error that comes before that can have been loaded. */
function encodeEarly(value: unknown, depth: number): Thrown {
  if (!(value instanceof Error) || depth >= 4) {
    const isObject = Object(value) === value
    return { _tag: "Value", value: isObject ? process.getBuiltinModule("node:util").inspect(value) : value }
  }
  const [hidden = [], fields = []] = [["name", "message", "stack", "cause"], Object.keys(value)].map((keys) =>
    keys.filter((key) => key in value).map((key) => [key, encodeEarly(Reflect.get(value, key), depth + 1)] as const)
  )
  return { _tag: "Error", hidden, fields }
}

/**
 * Ctrl-C and a service manager signal the whole process group, and the parent decides how its children stop, so
 * they ignore both. It reports an uncaught error, an import's above all. After `serve` a second, fuller report
 * follows, and replaces this one.
 */
function startProcess(link: string, parent: number, fd: number, watchdog: string, encode: typeof encodeEarly): void {
  // A process that the worker forks inherits its flags, and so runs this too.
  if (!process.send || process.ppid !== parent) return
  Reflect.set(globalThis, Symbol.for(link), { _tag: "Process", fd } satisfies Link)
  process.execArgv.splice(0, 1)
  process.on("SIGINT", () => {}).on("SIGTERM", () => {})
  const [send] = [process.send.bind(process)]
  // Nobody listens to a handler's messages, and the parent would die of one that it could not read.
  process.send = (_message: unknown, ...rest: Array<unknown>) => {
    const callback = rest.at(-1)
    if (typeof callback === "function") process.nextTick(callback, null)
    return true
  }
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") > 0) return
    try {
      send({ [link]: encode(error, 0) }, () => {})
    } catch {
      // The parent still learns the exit code.
    }
  })
  const { Worker } = process.getBuiltinModule("node:worker_threads")
  new Worker(watchdog, { eval: true, execArgv: [], env: {} }).unref()
}

const call = (f: (...args: Array<never>) => void, ...args: Array<unknown>): string => `(${f})(${args.join(", ")})`

/** It works as a script and as a module, whichever the parent's flags make it. */
export const threadBootstrap = (): string => call(startThread, JSON.stringify(LINK), "(url) => import(url)")

export const processBootstrap = (parent: number, fd: number): string =>
  call(startProcess, JSON.stringify(LINK), parent, fd, JSON.stringify(call(watchParent, parent)), encodeEarly)
