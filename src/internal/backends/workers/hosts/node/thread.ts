import {
  MessageChannel,
  receiveMessageOnPort,
  type Transferable,
  type Worker,
  type WorkerOptions
} from "node:worker_threads"
import { constVoid } from "effect/Function"
import { ignoreWriteError } from "../../../../util/output.ts"
import { receivesInOrder, runtime } from "../../../../util/runtime.ts"
import { decodeUncaught } from "../../protocol/redaction.ts"
import { CONNECTION_KEY } from "../../inside/connection.ts"
import { bootFile } from "./bootFiles.ts"
import type { Notice } from "../../protocol/notices.ts"
import { currentDirectory } from "./directories.ts"
import * as Flags from "./flags.ts"
import type { WorkerExit } from "../../parent/host.ts"
import type { Platform } from "../../parent/plan.ts"
import { sharedFeed } from "../../transports/memory/sharedFeed.ts"
import { type LaunchOptions, nodeHost } from "./nodeHost.ts"
import { LastMessages } from "../lastMessages.ts"
import { threadsCannotBeKilled } from "./otherRuntimes.ts"
import { withoutPublicPath } from "./publicPath.ts"
import { callSpawn } from "../spawn.ts"
import { killTrees } from "../../inside/subprocesses.ts"
import type { ThreadData } from "../../inside/thread.ts"

/** V8's flags hold for every heap of a process. */
const overruling = {
  maxOldGenerationSizeMb: ["--max-old-space-size", "--max-old-space-size-percentage", "--max-heap-size"],
  maxYoungGenerationSizeMb: ["--max-semi-space-size", "--max-heap-size"]
}

/** Prints a thread's output, and lets no failure end the program. `written` is called once the stream wants more. */
const print = (to: "stdout" | "stderr", data: string | Uint8Array, written: () => void): void => {
  const stream = process[to]
  let isWaiting = false
  const done = (error?: Error | null) => {
    ignoreWriteError(stream, error)
    if (isWaiting) written()
  }
  try {
    const chunk = typeof data === "string" ? data : Buffer.from(data.buffer, data.byteOffset, data.length)
    isWaiting = stream.write(chunk, done) === false
  } catch {
    // The output is dropped.
  }
  if (!isWaiting) written()
}

/** What is left undefined, Node passes on from the program by itself. Bun and Deno give a thread no flags. */
const flagsOf = (options: LaunchOptions): Pick<WorkerOptions, "env" | "execArgv"> => {
  const { entry, flagsFrom } = options
  const given = Flags.settingsOf(options)
  const hasMoved = flagsFrom !== undefined && flagsFrom !== currentDirectory()
  const { env, execArgv } = hasMoved ? Flags.pinned(given, flagsFrom) : given
  const tsx = typeof entry !== "function" && entry.tsx ? [`--import=${bootFile("tsx") ?? entry.tsx.loader}`] : []
  const hasOwnEnv = options.env !== undefined || env !== given.env
  const hasOwnFlags = options.execArgv !== undefined || tsx.length > 0 || process.execArgv.some(Flags.harmsThread)
  return {
    env: hasOwnEnv ? env : undefined,
    execArgv: runtime === "Node" && (hasOwnFlags || hasOwnEnv || hasMoved) ? [...tsx, ...execArgv] : undefined
  }
}

/** Node and Bun give a thread's output unasked. If it is asked for, it keeps the program alive whatever `unref` says. */
const asksForOutput = runtime === "Deno"

/** Node would read an option that is left out from `Object.prototype`. */
const UNSET = { argv: undefined, eval: false, name: undefined, stdin: false }

/**
 * Only Node knows which of the program's flags are for the whole process, and so hold for a thread without being given. It
 * names them as it refuses them, those in `NODE_OPTIONS` one at a time.
 */
const start = (make: (options: WorkerOptions) => unknown, options: WorkerOptions): unknown => {
  try {
    return make(options)
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException
    if (code !== "ERR_WORKER_INVALID_EXEC_ARGV") throw error
    const names = message.split(/,? /).map((word) => word.replace(/=$/, ""))
    const refused = Flags.ofProgram().filter(
      (flag) => `${message},`.includes(` ${flag},`) || names.includes(flag.split("=")[0]!)
    )
    const givenEnv = options.env as Flags.Env | undefined
    const given = [...(options.execArgv ?? []), ...Flags.flagsIn(givenEnv?.NODE_OPTIONS)]
    if (!given.some((flag) => refused.includes(flag))) throw error
    const isAccepted = (flag: string) => !refused.includes(flag)
    const env = givenEnv && Flags.filterNodeOptions(givenEnv, isAccepted)
    return start(make, { ...options, env, execArgv: options.execArgv?.filter(isAccepted) })
  }
}

/** A bundler takes any `new Worker` that it sees for a file to build, so the class is not imported. */
const newWorker = (url: string, options: WorkerOptions): Worker =>
  Reflect.construct(process.getBuiltinModule("node:worker_threads").Worker, [new URL(url), options])

const startThread = (given: LaunchOptions, ports: Omit<ThreadData, "entry">): Worker => {
  const { entry, resourceLimits } = given
  const data: ThreadData = { ...ports, entry: typeof entry === "function" ? String(entry) : entry }
  const transferList = [ports.port, ports.notices]
  const workerData = { [CONNECTION_KEY]: data }
  const options = {
    ...UNSET,
    ...flagsOf(given),
    stdout: asksForOutput,
    stderr: asksForOutput,
    transferList,
    resourceLimits,
    workerData
  }
  if (typeof entry !== "function") {
    return start(
      (accepted) => newWorker(bootFile(given.isModule ? "module" : "thread") ?? entry.url, accepted),
      options
    ) as Worker
  }
  const spawn = () => withoutPublicPath(() => start(entry, options))
  return callSpawn<Worker>(spawn, "threadId", 'Worker of "worker_threads"')
}

const host = nodeHost({
  shares: "memory",
  cannotKill: threadsCannotBeKilled,
  warnings: ({ resourceLimits }) => Flags.overruled(resourceLimits, Flags.ofProgram(), overruling),
  launch(options, message, exited) {
    // Channels of its own leave `parentPort` to the worker's code.
    const { port1: port, port2 } = new MessageChannel()
    const { port1: notices, port2: noticesThere } = new MessageChannel()
    const backlog = new Int32Array(new SharedArrayBuffer(4))
    const worker = startThread(options, { port: port2, notices: noticesThere, backlog })
    const subprocesses = new Set<number>()
    let uncaught: WorkerExit["uncaught"]
    let dying: WorkerExit["uncaught"]
    let began = false

    const notice = (told: Notice) => {
      if (told._tag === "Dying") dying = { error: decodeUncaught(told.error) }
      else if (told._tag === "Loaded") Flags.tellWatcher(told.files)
      else if (told._tag === "Subprocess") subprocesses[told.isRunning ? "add" : "delete"](told.pid)
      else if (told._tag === "Output") {
        print(told.to, told.data, () => {
          Atomics.sub(backlog, 0, told.cost)
          Atomics.notify(backlog, 0)
        })
      }
    }
    // Nothing says whose a message was that cannot be read, so only a crash can settle its job.
    const unreadable = (error: unknown) => {
      uncaught ??= { error }
      void worker.terminate()
    }
    const receive = (from = port) => {
      try {
        return receiveMessageOnPort(from)?.message
      } catch (error) {
        return unreadable(error)
      }
    }
    port.on("message", message).on("messageerror", unreadable)
    notices.on("message", notice)
    // A preload prints before the thread has connected.
    for (const to of ["stdout", "stderr"] as const)
      worker[to]
        .unpipe()
        .on("data", (data) => print(to, data, constVoid))
        .resume()
    worker.on("online", () => (began = true))
    worker.on("error", (error) => (uncaught ??= { error }))
    const exit = (exitCode: number) => {
      for (let last = receive(notices); last !== undefined; last = receive(notices)) notice(last)
      killTrees(subprocesses)
      for (let last = receive(); last !== undefined; last = receive()) message(last)
      port.close()
      notices.close()
      exited({ exitCode, signal: undefined, uncaught: dying ?? uncaught, began })
    }
    if (receivesInOrder) {
      worker.on("exit", exit)
    } else {
      const last = new LastMessages()
      for (const each of [port, notices]) each.on("message", () => last.heard())
      worker.on("exit", (exitCode) => last.after(() => exit(exitCode)))
    }
    if (options.isUnreferenced) for (const each of [worker, port, notices]) each.unref()
    return {
      transfers: true,
      send: (sent, transfer) => port.postMessage(sent, transfer as Array<Transferable>),
      ...(receivesInOrder && { receive }),
      kill: () => void worker.terminate()
    }
  }
})

export const threads: Platform = { host, makeFeed: sharedFeed }
