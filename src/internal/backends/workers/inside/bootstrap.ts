/**
 * What runs in a worker before its entry file, on a thread and in a process alike.
 *
 * A program that is bundled has no file of this package beside it, so the functions here, in `threadBootstrap.ts` and in
 * `processBootstrap.ts` are launched by their own source. Each must therefore stand alone: it may use its parameters and
 * Node's globals, but no import, and nothing that a bundler rewrites with a helper, such as `async`, a spread or a named
 * inner function.
 */
import type { MessagePort } from "node:worker_threads"
import type { Thrown } from "../../../util/thrown.ts"
import type { Notice } from "../protocol/notices.ts"

/** The global through which the bootstrap tells `serve` where it is. */
export const CONNECTION_KEY = "effect-workpool/connection"

export interface Connection {
  /** A thread's port, or the socket that a process reads. It writes to the next. */
  readonly channel: MessagePort | number
  /** The path of the worker's entry file, or the text of the `spawn` that made it. */
  readonly entry: string
  stage: "importing" | "greeting" | "serving"
  tell(notice: Notice): void
  /** `encodeDefect`, once that has been loaded. */
  encode?(error: unknown): Thrown
}

export const currentConnection = (): Connection | undefined => Reflect.get(globalThis, Symbol.for(CONNECTION_KEY))

/** A small `encodeThrown`, for an error that comes before that can have been loaded. */
function encodeEarly(value: unknown, depth: number): Thrown {
  if (Object(value) !== value && typeof value !== "symbol") return { _tag: "Value", value }
  const isError = value instanceof Error
  if (depth >= 4 || !(isError || Array.isArray(value) || Object.getPrototypeOf(value) === Object.prototype)) {
    return { _tag: "Value", value: process.getBuiltinModule("node:util").inspect(value) }
  }
  if (Array.isArray(value)) return { _tag: "Array", items: value.map((item) => encodeEarly(item, depth + 1)) }
  const object = value as object
  const telling = isError ? ["name", "message", "stack", "cause", "errors"].filter((key) => key in object) : []
  const [hidden = [], fields = []] = [telling, Object.keys(object)].map((keys) =>
    keys.map((key) => [key, encodeEarly(Reflect.get(object, key), depth + 1)] as const)
  )
  return isError ? { _tag: "Error", hidden, fields } : { _tag: "Object", fields }
}

/** Node says nothing of what a process died of, and of a thread it loses all but the plainest errors. */
function tellUncaught(connection: Connection, encode: typeof encodeEarly): void {
  // Bun dies of a rejected promise without a word to the monitor.
  if (process.versions.bun) {
    process.on("unhandledRejection", (error) => {
      if (process.listenerCount("unhandledRejection") === 1) throw error
    })
  }
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback()) return
    try {
      connection.tell({ _tag: "Dying", error: connection.encode ? connection.encode(error) : encode(error, 0) })
    } catch {
      // The parent still learns the exit code.
    }
  })
}

/**
 * Nobody listens to a handler's own messages, and the parent would die of one that it could not read. So they go
 * nowhere. Under `--watch`, Node's loaders name each file in the same way, and those messages are passed on.
 */
function replaceSend(connection: Connection): void {
  if (!process.send && !process.env.WATCH_REPORT_DEPENDENCIES) return
  process.send = function (message: Record<string, unknown> | null) {
    for (const key of ["watch:import", "watch:require"]) {
      const files = message?.[key]
      if (Array.isArray(files)) connection.tell({ _tag: "Loaded", files: { [key]: files.map(String) } })
    }
    const callback: unknown = arguments[arguments.length - 1]
    if (typeof callback === "function") process.nextTick(callback, null)
    return true
  }
}

/** Does by a call what `bootstrap` does by its text, for a worker that began without that. */
export const installConnection = (connection: Connection): Connection => {
  Reflect.set(globalThis, Symbol.for(CONNECTION_KEY), connection)
  tellUncaught(connection, encodeEarly)
  replaceSend(connection)
  return connection
}

/** The text of a call. Each argument is the text of an expression, or a function. */
export const call = (f: (...args: Array<never>) => unknown, ...args: Array<unknown>): string =>
  `(${f})(${args.join(", ")})`

/** `connect` gives the `Connection`, or nothing outside a worker. The steps know it as `connection`. */
export const bootstrap = (connect: string, ...steps: Array<string>): string => {
  const publish = `globalThis[Symbol.for(${JSON.stringify(CONNECTION_KEY)})] = connection`
  const all = [publish, call(tellUncaught, "connection", encodeEarly), call(replaceSend, "connection"), ...steps]
  return `((connection) => { if (connection) { ${all.join("; ")} } })(${connect})`
}
