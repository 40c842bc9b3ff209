/**
 * A worker's connection to its host, on a thread and in a process alike.
 *
 * The files in `../boot/` make it before the entry file runs. A bundled program has no such file beside it,
 * so its workers connect as they load `serve`.
 */
import type { MessagePort } from "node:worker_threads"
import { nodeProcess as process } from "../../../util/runtime.ts"
import { type Thrown, toThrown, withoutSecrets } from "../../../util/thrownData.ts"
import type { Notice } from "../protocol/notices.ts"

/** Names the global that holds the connection, as a worker file may have a copy of this package bundled into it. */
export const CONNECTION_KEY = "effect-workpool/connection"

export interface Connection {
  /** A thread's port, or the socket that a process reads. It writes to the next. */
  readonly channel: MessagePort | number
  /** The path of the worker's entry file, or the text of the `spawn` that made it. */
  readonly entry: string
  stage: "importing" | "greeting" | "serving"
  tell(notice: Notice): void
  /** `encodeDefect`, once that has been loaded. */
  encode(error: unknown): Thrown
}

export const currentConnection = (): Connection | undefined => Reflect.get(globalThis, Symbol.for(CONNECTION_KEY))

/** Node says nothing of what a process died of, and of a thread it loses all but the plainest errors. */
const tellUncaught = (connection: Connection): void => {
  // Bun dies of a rejected promise without a word to the monitor.
  if (process.versions.bun) {
    process.on("unhandledRejection", (error) => {
      if (process.listenerCount("unhandledRejection") === 1) throw error
    })
  }
  process.on("uncaughtExceptionMonitor", (error) => {
    if (process.listenerCount("uncaughtException") > 0 || process.hasUncaughtExceptionCaptureCallback()) return
    try {
      connection.tell({ _tag: "Dying", error: connection.encode(error) })
    } catch {
      // The parent still learns the exit code.
    }
  })
}

/**
 * Nobody listens to a handler's own messages, and the parent would die of one that it could not read. So they go
 * nowhere. Under `--watch`, Node's loaders name each file in the same way, and those messages are passed on.
 */
const replaceSend = (connection: Connection): void => {
  if (!process.send && !process.env.WATCH_REPORT_DEPENDENCIES) return
  process.send = (message: Record<string, unknown> | null, ...rest: Array<unknown>) => {
    for (const key of ["watch:import", "watch:require"]) {
      const files = message?.[key]
      if (Array.isArray(files)) connection.tell({ _tag: "Loaded", files: { [key]: files.map(String) } })
    }
    const callback = rest.at(-1)
    if (typeof callback === "function") process.nextTick(callback, null)
    return true
  }
}

export const openConnection = (parts: Pick<Connection, "channel" | "entry" | "tell">): Connection => {
  const connection: Connection = {
    ...parts,
    stage: "importing",
    encode: (error) => toThrown(error, { redact: withoutSecrets })
  }
  Reflect.set(globalThis, Symbol.for(CONNECTION_KEY), connection)
  tellUncaught(connection)
  replaceSend(connection)
  return connection
}
