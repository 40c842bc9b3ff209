import { fork } from "node:child_process"
import { type FromWorker, LINK } from "../wire/protocol.ts"
import { decodeThrown } from "../wire/thrown.ts"
import { mentionsTsx } from "./entry.ts"
import type { Death, Launcher } from "./launcher.ts"

/**
 * Runs before the entry file. Ctrl-C and a service manager signal the whole process group, and the parent
 * decides how its children stop, so they ignore both. Until `serve` takes over, it reports an import's error.
 */
const preload = (parent: number) => `
  if (process.send && process.ppid === ${parent}) {
    globalThis[Symbol.for("${LINK}")] = { _tag: "Process", parent: ${parent} }
    process.execArgv.splice(0, 1)
    process.on("SIGINT", () => {}).on("SIGTERM", () => {})
    process.on("uncaughtExceptionMonitor", (value) => {
      try { process.send({ _tag: "Dying", error: { _tag: "Value", value } }, () => {}) } catch {}
    })
  }`

const limitFlags: { readonly [limit: string]: (megabytes: number) => string } = {
  maxOldGenerationSizeMb: (megabytes) => `--max-old-space-size=${Math.ceil(megabytes)}`,
  // The young generation is three semi-spaces.
  maxYoungGenerationSizeMb: (megabytes) => `--max-semi-space-size=${Math.ceil(megabytes / 3)}`,
  stackSizeMb: (megabytes) => `--stack-size=${Math.ceil(megabytes * 1024)}`
}

/** The parent's flags, less those that say what to run or would fight it for the debugger's port. */
const inheritedFlags = (): Array<string> => {
  const withValue = /^(-e|-p|-pe|--eval|--print|--input-type)$/
  const alone = /^(--eval=|--print=|--input-type=|--inspect|--watch|--test$)/
  return process.execArgv.filter(
    (flag, at, all) => !withValue.test(flag) && !alone.test(flag) && !withValue.test(all[at - 1] ?? "")
  )
}

const ignore = () => {}

export const processes: Launcher = {
  sharesMemory: false,
  launch({ entry, env, execArgv = inheritedFlags(), resourceLimits = {} }, message, died) {
    const child = fork(entry.path, [], {
      serialization: "advanced",
      stdio: ["ignore", "inherit", "inherit", "ipc"],
      env: env ?? process.env,
      execArgv: [
        `--import=data:text/javascript,${encodeURIComponent(preload(process.pid))}`,
        ...execArgv,
        ...(entry.tsx && !mentionsTsx(execArgv) ? [`--import=${entry.tsx.loader}`] : []),
        ...Object.entries(resourceLimits).flatMap(([limit, value]) =>
          value === undefined ? [] : limitFlags[limit]!(value)
        )
      ]
    })
    let uncaught: Death["uncaught"]
    child.on("message", (received: FromWorker) => {
      if (received._tag === "Dying") uncaught = { error: decodeThrown(received.error) }
      else message(received)
    })
    child.on("error", (error) => (uncaught ??= { error }))
    // Unlike `exit`, `close` comes after the last message, and also when the process could not be spawned.
    child.on("close", (exitCode, signal) =>
      died({ exitCode: exitCode ?? undefined, signal: signal ?? undefined, uncaught })
    )
    return {
      send: (sent) => void child.send?.(sent, ignore),
      receive: () => undefined,
      kill: () => void child.kill("SIGKILL")
    }
  }
}
