/**
 * Connects a child process to its host.
 */
import { Buffer } from "node:buffer"
import { writeSync } from "node:fs"
import { isMainThread } from "node:worker_threads"
import { nap } from "../../../util/hostTime.ts"
import { nodeProcess as process, runtime } from "../../../util/runtime.ts"
import { HAS_GROUPS } from "./subprocesses.ts"
import { writeToPool } from "../transports/socket/sockets.ts"
import { currentConnection, openConnection } from "./connection.ts"

/** The variable that holds a child's `Launch` as JSON, until the child has connected. */
export const LAUNCH_VARIABLE = "EFFECT_WORKPOOL_LAUNCH"

export interface Launch {
  readonly parent: number
  /** The first of the child's two sockets. */
  readonly fd: number
  readonly entry: string
  /** The preloads of this package, which the child's own subprocesses must not inherit. */
  readonly bootFlags: ReadonlyArray<string>
  /** Where the child is to work. */
  readonly directory: string
}

const readLaunch = (): Launch | undefined => {
  if (!isMainThread || !Object.hasOwn(process.env, LAUNCH_VARIABLE)) return undefined
  const given: Launch = JSON.parse(process.env[LAUNCH_VARIABLE]!)
  // A process that the child started before it connected has inherited the variable, but not the sockets.
  return given.parent === process.ppid ? given : undefined
}

/** Nothing, outside the main thread of a pool's child. */
export const launch: Launch | undefined = readLaunch()

/** Whether this worker can block until its pool has answered. Deno lets only a socket read the socket's descriptor. */
export const canWaitForPool: boolean = launch === undefined || runtime !== "Deno"

const ignore = () => {}

/**
 * Node queues what a full pipe does not take, and that is lost if the child is killed. So the child waits for the
 * reader, as it does for a file or a terminal. Output that nobody reads any more, or that a full disk refuses, is dropped.
 */
const writeOutputAtOnce = (): void => {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on("error", ignore)
    if (stream.isTTY) continue
    Reflect.set(stream, "_writev", null)
    stream._write = (chunk, encoding, done) => {
      const bytes: Uint8Array = typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk
      for (let at = 0; at < bytes.length;) {
        try {
          at += writeSync(stream.fd, bytes, at)
        } catch (error) {
          if ((error as NodeJS.ErrnoException).code !== "EAGAIN") break
          nap()
        }
      }
      done()
    }
  }
}

/**
 * Kills a child, and its subprocesses, soon after its parent has gone. It runs on a thread, as the child's main one may be
 * spinning, and is text, as a bundled child has no file for it. The delay leaves an orderly shutdown a second to finish.
 */
const parentWatcher = (parent: number): string => `setInterval(() => {
  if (process.ppid !== ${parent}) setTimeout(() => process.kill(-process.pid, "SIGKILL"), 1000)
}, 250)`

/** A child that may have no thread, as under `--permission`, still ends with its parent unless it spins. */
const watchParent = (parent: number): void => {
  try {
    const { Worker } = process.getBuiltinModule("node:worker_threads")
    new Worker(parentWatcher(parent), { eval: true, execArgv: [], env: {} }).on("error", ignore).unref()
  } catch {
    // It does without.
  }
}

/** Does nothing outside a pool's child, or a second time. */
export const connectProcess = (): void => {
  if (launch === undefined || currentConnection() !== undefined) return
  const { bootFlags, entry, fd, parent } = launch
  delete process.env[LAUNCH_VARIABLE]
  process.execArgv = process.execArgv.filter((flag) => !bootFlags.includes(flag))
  // A service manager signals every process of a service, and it is the parent that decides how its children stop.
  process.on("SIGINT", ignore).on("SIGTERM", ignore)
  openConnection({ channel: fd, entry, tell: (notice) => void writeToPool(fd + 1, notice) })
  writeOutputAtOnce()
  // Windows itself ends a child with its parent.
  if (HAS_GROUPS) watchParent(parent)
}
