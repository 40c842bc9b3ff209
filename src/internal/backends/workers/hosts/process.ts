import { fork } from "node:child_process"
import type { Socket } from "node:net"
import { constVoid } from "effect/Function"
import { decodeThrown, type Thrown } from "../../../util/thrown.ts"
import type { FromWorker } from "../protocol/messages.ts"
import { LINK, processBootstrap } from "./bootstrap.ts"
import { mentionsTsx } from "./entry.ts"
import type { Host, WorkerExit } from "./host.ts"
import { readFromChild, writeToChild } from "./sockets.ts"

/**
 * How long a child has to end once `process.exit` has run its listeners. Node 24 can hang there for ever, joining a
 * compiler thread that waits for a garbage collection.
 */
const EXIT_MILLIS = 2000

const limitFlags: { readonly [limit: string]: (megabytes: number) => string } = {
  maxOldGenerationSizeMb: (megabytes) => `--max-old-space-size=${Math.ceil(megabytes)}`,
  // The young generation is three semi-spaces.
  maxYoungGenerationSizeMb: (megabytes) => `--max-semi-space-size=${Math.ceil(megabytes / 3)}`,
  stackSizeMb: (megabytes) => `--stack-size=${Math.ceil(megabytes * 1024)}`
}

/** The parent's flags, less those that say what to run or would fight it for the debugger's port. */
const inheritedFlags = (): Array<string> => {
  const withValue = /^(-e|-p|-pe|--eval|--print|--input-type|--inspect-port|--watch-path)$/
  const alone = /^(--eval=|--print=|--input-type=|--inspect|--watch|--test$)/
  return process.execArgv.filter(
    (flag, at, all) => !withValue.test(flag) && !alone.test(flag) && !withValue.test(all[at - 1] ?? "")
  )
}

export const processes: Host = {
  shares: "files",
  launch({ entry, env, execArgv = inheritedFlags(), files, resourceLimits = {} }, message, exited) {
    const fd = 4 + files.length
    const child = fork(entry.path, [], {
      serialization: "advanced",
      stdio: ["ignore", "inherit", "inherit", "ipc", ...files, "pipe", "pipe"],
      env: env ?? process.env,
      execArgv: [
        `--import=data:text/javascript,${encodeURIComponent(processBootstrap(process.pid, fd))}`,
        ...execArgv,
        ...(entry.tsx && !mentionsTsx(execArgv) ? [`--import=${entry.tsx.loader}`] : []),
        ...Object.entries(resourceLimits).flatMap(([limit, value]) =>
          value === undefined ? [] : limitFlags[limit]!(value)
        )
      ]
    })
    let uncaught: WorkerExit["uncaught"]
    let exiting: { readonly code: number; readonly timer: NodeJS.Timeout } | undefined
    let early: WorkerExit["uncaught"]
    const kill = () => void child.kill("SIGKILL")
    const receive = (received: FromWorker) => {
      if (received._tag === "Dying") uncaught = { error: decodeThrown(received.error) }
      else if (received._tag !== "Exiting") message(received)
      else exiting ??= { code: received.code, timer: setTimeout(kill, EXIT_MILLIS) }
    }
    const broken = (error: Error) => {
      uncaught = { error }
      kill()
    }
    // A process that could not be spawned may have no sockets.
    const [requests, reports] = (child.stdio?.slice(fd) ?? []) as Array<Socket | undefined>
    requests?.on("error", constVoid)
    readFromChild(reports, receive, broken)
    child.on("message", (sent: { readonly [LINK]?: Thrown } | null) => {
      if (sent?.[LINK] !== undefined) early = { error: decodeThrown(sent[LINK]) }
    })
    child.on("error", (error) => (uncaught ??= { error }))
    // Unlike `exit`, `close` comes after the last message, and also when the process could not be spawned.
    child.on("close", (exitCode, signal) => {
      clearTimeout(exiting?.timer)
      uncaught ??= early
      if (exitCode === null && exiting !== undefined) exited({ exitCode: exiting.code, signal: undefined, uncaught })
      else exited({ exitCode: exitCode ?? undefined, signal: signal ?? undefined, uncaught })
    })
    return { transfers: false, send: (sent) => writeToChild(requests, sent), receive: () => undefined, kill }
  }
}
