import { type ChildProcess, fork } from "node:child_process"
import type { Socket } from "node:net"
import { dirname } from "node:path"
import { fileURLToPath } from "node:url"
import { constVoid } from "effect/Function"
import { WorkerStartFailed } from "../../../../api/errors.ts"
import { clearTimeout, setTimeout } from "../../../../util/clock.ts"
import { runtime } from "../../../../util/runtime.ts"
import { decodeUncaught } from "../../protocol/redaction.ts"
import type { FromWorker } from "../../protocol/messages.ts"
import { bootFile } from "./bootFiles.ts"
import type { Notice } from "../../protocol/notices.ts"
import { canEnter, currentDirectory } from "./directories.ts"
import type { Entry } from "../../inside/thread.ts"
import { mentionsTsx } from "./entry.ts"
import * as Flags from "./flags.ts"
import { showPath, type WorkerExit } from "../../parent/host.ts"
import type { Platform } from "../../parent/plan.ts"
import { fileFeed } from "../../transports/file/fileFeed.ts"
import { FrameReader } from "../../transports/socket/frames.ts"
import { openMailbox } from "../../transports/socket/mailboxFile.ts"
import { type LaunchOptions, nodeHost } from "./nodeHost.ts"
import { type Launch, LAUNCH_VARIABLE } from "../../inside/process.ts"
import { readFromChild, writeToChild } from "../../transports/socket/sockets.ts"
import { HAS_GROUPS, kill } from "../../inside/subprocesses.ts"

/**
 * How long a child has to end once `process.exit` has run its listeners. Node 24 can hang there for ever, joining a
 * compiler thread that waits for a garbage collection.
 */
const EXIT_MILLIS = 2000
/** How often a child is launched again that a signal has ended before it could ignore that. */
const MAX_RELAUNCHES = 5

/** Only a thread may be given `spawn` in place of an entry. */
type ProcessOptions = LaunchOptions & { readonly entry: Entry }

const limitFlags: { readonly [limit: string]: (megabytes: number) => string } = {
  maxOldGenerationSizeMb: (megabytes) => `--max-old-space-size=${Math.ceil(megabytes)}`,
  // The young generation is three semi-spaces.
  maxYoungGenerationSizeMb: (megabytes) => `--max-semi-space-size=${Math.ceil(megabytes / 3)}`,
  stackSizeMb: (megabytes) => `--stack-size=${Math.ceil(megabytes * 1024)}`
}

/** Of two flags with one name the last wins, and that is ours. */
const overruling = { maxOldGenerationSizeMb: ["--max-old-space-size-percentage"] }

/** In place of a directory that has been removed a child gets the entry's, as much of Node does not work without one. */
const workingDirectory = ({ cwd, entry }: ProcessOptions): string => {
  if (cwd === undefined || canEnter(cwd)) return cwd ?? currentDirectory() ?? dirname(entry.path)
  throw new WorkerStartFailed({ reason: "import", detail: `there is no directory at ${showPath(cwd)}. Check cwd.` })
}

const preload = (url: string | undefined): Array<string> =>
  url === undefined ? [] : [`--${runtime === "Deno" ? "preload" : "import"}=${url}`]

const firstFlags = ({ env }: ProcessOptions): Array<string> => {
  // Unless they begin with a command of its own, Deno takes flags for Node's, drops most, and puts these two first.
  if (runtime === "Deno") return ["run", "-A"]
  return runtime === "Bun" && env !== undefined ? ["--no-env-file"] : []
}

/**
 * Starts a child, whose sockets are the last two of its descriptors. It starts where its flags mean what they meant to the
 * program, and its last preload moves it to where it is to work. A bundled one has no such preload, and starts there.
 */
const spawn = (options: ProcessOptions): ChildProcess => {
  const { entry, files, flagsFrom, resourceLimits = {} } = options
  const directory = workingDirectory(options)
  const isElsewhere = flagsFrom !== undefined && flagsFrom !== directory && canEnter(flagsFrom)
  const [first, last] = [preload(bootFile("process")), preload(isElsewhere ? bootFile("directory") : undefined)]
  const start = last.length > 0 ? flagsFrom : directory
  const given = Flags.settingsOf(options)
  const { env, execArgv } = isElsewhere && start === directory ? Flags.pinned(given, flagsFrom) : given
  const others = ["ignore", "inherit", "inherit", "ipc", ...files] as const
  const limits = Object.entries(resourceLimits).flatMap(([limit, size]) =>
    size === undefined ? [] : limitFlags[limit]!(size)
  )
  const bootFlags = [...first, ...last]
  const launch: Launch = { parent: process.pid, fd: others.length, entry: entry.path, bootFlags, directory }
  const main = options.isModule ? bootFile("module") : undefined
  return fork(main === undefined ? entry.path : fileURLToPath(main), [], {
    serialization: "advanced",
    stdio: [...others, "pipe", "pipe"],
    // In a process group of its own, it is out of Ctrl-C's reach, and its subprocesses can be killed with it.
    detached: HAS_GROUPS,
    cwd: start === currentDirectory() ? undefined : start,
    env: Flags.ownEnv({ ...env, [LAUNCH_VARIABLE]: JSON.stringify(launch) }),
    execArgv: [
      ...firstFlags(options),
      ...first,
      ...execArgv,
      ...preload(mentionsTsx(execArgv) ? undefined : entry.tsx?.loader),
      ...(runtime === "Deno" && limits.length > 0 ? [`--v8-flags=${limits.join()}`] : limits),
      ...last
    ]
  })
}

/** Bun's `close` does not wait for a child's own sockets. The timer is for one that a detached subprocess has kept open. */
const afterLastMessage = (socket: Socket | undefined, then: () => void): void => {
  if (runtime !== "Bun" || socket === undefined || socket.readableEnded || socket.destroyed) return then()
  const ended = () => {
    clearTimeout(timer)
    socket.off("end", ended).off("close", ended).destroy()
    then()
  }
  const timer = setTimeout(ended, EXIT_MILLIS)
  socket.on("end", ended).on("close", ended)
}

/** One child, from its launch until it and its subprocesses have gone. */
const launchOnce = (
  options: ProcessOptions,
  message: (message: FromWorker) => void,
  exited: (exit: WorkerExit) => void
) => {
  const child = spawn(options)
  const killChild = () => void child.kill("SIGKILL")
  let uncaught: WorkerExit["uncaught"]
  let exiting: { readonly code: number; readonly timer: NodeJS.Timeout } | undefined

  const receive = (told: FromWorker | Notice) => {
    if (told._tag === "Dying") uncaught = { error: decodeUncaught(told.error) }
    else if (told._tag === "Loaded") Flags.tellWatcher(told.files)
    else if (told._tag === "Exiting") exiting ??= { code: told.code, timer: setTimeout(killChild, EXIT_MILLIS) }
    else message(told as FromWorker)
  }
  // A process that could not be spawned may have no sockets.
  const [toChild, fromChild] = (child.stdio?.slice(-2) ?? []) as Array<Socket | undefined>
  toChild?.on("error", constVoid)
  const reader = new FrameReader(receive as (message: unknown) => void, (error) => {
    uncaught = { error }
    killChild()
  })
  const reading = readFromChild(fromChild, reader)
  child.on("error", (error) => (uncaught ??= { error }))
  if (HAS_GROUPS) child.on("exit", () => kill(-child.pid!))
  // Unlike `exit`, `close` comes after the last message, and also when the process could not be spawned.
  child.on("close", (code, signal) => {
    clearTimeout(exiting?.timer)
    const exitCode = code ?? exiting?.code
    const began = child.pid !== undefined
    afterLastMessage(began ? reading : undefined, () =>
      exited({ exitCode, signal: exitCode === undefined ? signal! : undefined, uncaught, began })
    )
  })
  if (options.isUnreferenced) for (const each of [child, child.channel, toChild, reading]) each?.unref?.()
  return { toChild, reader, kill: killChild }
}

const host = nodeHost({
  shares: "files",
  warnings: ({ env, execArgv = process.execArgv, resourceLimits }) =>
    Flags.overruled(resourceLimits, [...execArgv, ...Flags.flagsIn(Flags.ownEnv(env).NODE_OPTIONS)], overruling),
  launch(given, message, exited) {
    const options = given as ProcessOptions
    let relaunches = MAX_RELAUNCHES
    const ended = (exit: WorkerExit): void => {
      if ((exit.signal !== "SIGINT" && exit.signal !== "SIGTERM") || relaunches-- <= 0) return exited(exit)
      try {
        child = launchOnce(options, message, ended)
      } catch {
        exited(exit)
      }
    }
    let child = launchOnce(options, message, ended)
    return {
      transfers: false,
      blocksWorker: true,
      openMailbox,
      isStalledInWrite: () => child.reader.isStalled(),
      unsentBytes: () => child.toChild?.writableLength ?? 0,
      send(sent) {
        relaunches = 0
        writeToChild(child.toChild, sent)
      },
      kill() {
        relaunches = 0
        child.kill()
      }
    }
  }
})

export const processes: Platform = { host, makeFeed: fileFeed }
