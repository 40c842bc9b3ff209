import { fork } from "node:child_process"
import { constVoid } from "effect/Function"
import { decodeThrown } from "../../../util/thrown.ts"
import type { FromWorker } from "../protocol/messages.ts"
import { processBootstrap } from "./bootstrap.ts"
import { mentionsTsx } from "./entry.ts"
import type { Host, WorkerExit } from "./host.ts"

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
    const child = fork(entry.path, [], {
      serialization: "advanced",
      stdio: ["ignore", "inherit", "inherit", "ipc", ...files],
      env: env ?? process.env,
      execArgv: [
        `--import=data:text/javascript,${encodeURIComponent(processBootstrap(process.pid))}`,
        ...execArgv,
        ...(entry.tsx && !mentionsTsx(execArgv) ? [`--import=${entry.tsx.loader}`] : []),
        ...Object.entries(resourceLimits).flatMap(([limit, value]) =>
          value === undefined ? [] : limitFlags[limit]!(value)
        )
      ]
    })
    let uncaught: WorkerExit["uncaught"]
    let exiting: { readonly code: number; readonly timer: NodeJS.Timeout } | undefined
    child.on("message", (received: FromWorker | null) => {
      // A handler or a library may use `process.send` too, to tell a process manager that it is ready, say.
      if (typeof received?._tag !== "string") return
      if (received._tag === "Dying") uncaught = { error: decodeThrown(received.error) }
      else if (received._tag !== "Exiting") message(received)
      else exiting ??= { code: received.code, timer: setTimeout(() => child.kill("SIGKILL"), EXIT_MILLIS) }
    })
    child.on("error", (error) => (uncaught ??= { error }))
    // Unlike `exit`, `close` comes after the last message, and also when the process could not be spawned.
    child.on("close", (exitCode, signal) => {
      clearTimeout(exiting?.timer)
      if (exitCode === null && exiting !== undefined) exited({ exitCode: exiting.code, signal: undefined, uncaught })
      else exited({ exitCode: exitCode ?? undefined, signal: signal ?? undefined, uncaught })
    })
    return {
      transfers: false,
      send: (sent) => void child.send?.(sent, constVoid),
      receive: () => undefined,
      kill: () => void child.kill("SIGKILL")
    }
  }
}
