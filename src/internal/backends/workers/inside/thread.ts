/**
 * Connects a thread to its host.
 */
import { Buffer } from "node:buffer"
import type { ChildProcess } from "node:child_process"
import { subscribe } from "node:diagnostics_channel"
import { type MessagePort, workerData } from "node:worker_threads"
import { nodeProcess as process } from "../../../util/runtime.ts"
import { type Connection, CONNECTION_KEY, currentConnection, openConnection } from "./connection.ts"

export interface Entry {
  readonly path: string
  readonly url: string
  /** Where to find tsx, if the worker must register it. */
  readonly tsx: { readonly esm: string; readonly cjs: string; readonly loader: string } | undefined
}

/** A thread has this in its `workerData` under `CONNECTION_KEY`, as a bundler may add data of its own. */
export interface ThreadData {
  readonly port: MessagePort
  readonly notices: MessagePort
  /** How much of the thread's output the parent has yet to write. */
  readonly backlog: Int32Array
  /** The entry file, or the text of the `spawn` that made the thread. */
  readonly entry: Entry | string
}

/** Nothing, outside a pool's thread. */
export const threadData: ThreadData | undefined = workerData?.[CONNECTION_KEY]

/** The most output that may be on its way, in bytes. */
const MAX_BACKLOG = 4 << 20
/** What each write counts for beside its bytes, so that tiny ones cannot flood the parent's event loop. */
const WRITE_COST = 256

/**
 * Node holds back all but a thread's first write until the parent has answered, and a thread that spins never hears the
 * answer. So each write is sent at once, and it is the thread that waits if the parent falls far behind.
 */
const sendOutput = (connection: Connection, backlog: Int32Array): void => {
  for (const to of ["stdout", "stderr"] as const) {
    process[to]._writev = (chunks, done) => {
      for (const { chunk, encoding } of chunks) {
        const isText = typeof chunk === "string"
        // Bytes are copied, or the whole pool that a small Buffer is a part of would be sent.
        const data =
          isText && encoding === "utf8" ? chunk : new Uint8Array(isText ? Buffer.from(chunk, encoding) : chunk)
        const cost = Math.min(data.length + WRITE_COST, MAX_BACKLOG)
        for (let behind; (behind = Atomics.load(backlog, 0)) > MAX_BACKLOG;) Atomics.wait(backlog, 0, behind)
        Atomics.add(backlog, 0, cost)
        connection.tell({ _tag: "Output", to, data, cost })
      }
      done()
    }
  }
}

/** The `spawn` event would be too late, as the handler may spin before it comes. */
const tellSubprocesses = (connection: Connection): void =>
  subscribe("child_process", (message) => {
    const child = (message as { process: ChildProcess & { spawn(options: { detached?: boolean }): unknown } }).process
    child.spawn = (options) => {
      const result = Object.getPrototypeOf(child).spawn.call(child, options)
      const { pid } = child
      if (pid === undefined || options.detached) return result
      connection.tell({ _tag: "Subprocess", pid, isRunning: true })
      child.once("exit", () => connection.tell({ _tag: "Subprocess", pid, isRunning: false }))
      return result
    }
  })

/** Does nothing outside a pool's thread, or a second time. */
export const connectThread = (): void => {
  if (threadData === undefined || currentConnection() !== undefined) return
  const { backlog, entry, notices, port } = threadData
  const connection = openConnection({
    channel: port,
    entry: typeof entry === "string" ? entry : entry.path,
    tell: (notice) => notices.postMessage(notice)
  })
  sendOutput(connection, backlog)
  tellSubprocesses(connection)
}
