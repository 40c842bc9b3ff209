/**
 * What runs on a thread before its entry file. `bootstrap.ts` says what these functions may not use.
 */
import type { ChildProcess } from "node:child_process"
import type { MessagePort } from "node:worker_threads"
import { bootstrap, call, installConnection, CONNECTION_KEY, type Connection } from "./bootstrap.ts"

export interface Entry {
  readonly path: string
  readonly url: string
  /** Where to find tsx, if the worker must register it. */
  readonly tsx: { readonly esm: string; readonly cjs: string; readonly loader: string } | undefined
}

export interface ThreadData {
  readonly port: MessagePort
  readonly notices: MessagePort
  /** How much of its output the parent has yet to write. */
  readonly backlog: Int32Array
  readonly entry: Entry
}

/** A thread that the user's `spawn` made has this under the key `CONNECTION_KEY`, as a bundler may add data of its own. */
export interface SpawnedData extends Omit<ThreadData, "entry"> {
  /** The text of `spawn`. */
  readonly spawn: string
}

/** The most output that may be on its way, in bytes. */
const MAX_BACKLOG = 4 << 20
/** What each write counts for beside its bytes, so that tiny ones cannot flood the parent's event loop. */
const WRITE_COST = 256

function connect(data: ThreadData | SpawnedData): Connection {
  const { notices, port } = data
  const entry = "spawn" in data ? data.spawn : data.entry.path
  return { channel: port, entry, stage: "importing", tell: notices.postMessage.bind(notices) }
}

/**
 * Node holds back all but a thread's first write until the parent has answered, and a thread that spins never hears the
 * answer. So each write is sent at once, and it is the thread that waits if the parent falls far behind.
 */
function sendOutput(
  connection: Connection,
  data: ThreadData | SpawnedData,
  maxBacklog: number,
  writeCost: number
): void {
  const { backlog } = data
  for (const to of ["stdout", "stderr"] as const) {
    process[to]._writev = (chunks, done) => {
      for (const { chunk, encoding } of chunks) {
        const isText = typeof chunk === "string"
        // Bytes are copied, or the whole pool that a small Buffer is a part of would be sent.
        const output =
          isText && encoding === "utf8" ? chunk : new Uint8Array(isText ? Buffer.from(chunk, encoding) : chunk)
        const cost = Math.min(output.length + writeCost, maxBacklog)
        for (let behind; (behind = Atomics.load(backlog, 0)) > maxBacklog;) Atomics.wait(backlog, 0, behind)
        Atomics.add(backlog, 0, cost)
        connection.tell({ _tag: "Output", to, data: output, cost })
      }
      done()
    }
  }
}

/** The `spawn` event would be too late, as the handler may spin before it comes. */
function tellSubprocesses(connection: Connection): void {
  process.getBuiltinModule("node:diagnostics_channel").subscribe("child_process", (message) => {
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
}

/**
 * Registers tsx itself, because `--import` does not reach a thread on Node 20. Exit code 13 is what a process gives
 * when its entry waits for ever. Most of a start is compiling Effect, so it turns on Node's cache of that.
 */
function importEntry(data: ThreadData, load: (url: string) => Promise<{ register(): unknown }>): void {
  const { entry } = data
  if (!process.env.NODE_V8_COVERAGE) process.getBuiltinModule("node:module").enableCompileCache?.()
  let loaded: Promise<unknown> = Promise.resolve().then(() => {
    // Node makes these global for a thread that is given its source, and libraries would take a module for CommonJS.
    for (const name of ["require", "module", "exports", "__dirname", "__filename"]) {
      Reflect.deleteProperty(globalThis, name)
    }
  })
  for (const url of entry.tsx ? [entry.tsx.cjs, entry.tsx.esm] : []) {
    loaded = loaded.then(() => load(url)).then((api) => api.register())
  }
  loaded
    .then(() => {
      process.exitCode = 13
      return load(entry.url)
    })
    .then(
      () => (process.exitCode = 0),
      (error) =>
        process.nextTick(() => {
          throw error
        })
    )
}

/** A thread that `spawn` made begins at its worker file, so it is set up only when this package is first called there. */
export const connectSpawned = (): Connection | undefined => {
  const data: SpawnedData | undefined = process.getBuiltinModule("node:worker_threads").workerData?.[CONNECTION_KEY]
  if (data === undefined) return undefined
  const connection = installConnection(connect(data))
  sendOutput(connection, data, MAX_BACKLOG, WRITE_COST)
  tellSubprocesses(connection)
  return connection
}

/** It works as a script and as a module, whichever the parent's flags make it. */
export const threadBootstrap = (): string => {
  const data = 'process.getBuiltinModule("node:worker_threads").workerData'
  return bootstrap(
    call(connect, data),
    call(sendOutput, "connection", data, MAX_BACKLOG, WRITE_COST),
    call(tellSubprocesses, "connection"),
    call(importEntry, data, "(url) => import(url)")
  )
}
