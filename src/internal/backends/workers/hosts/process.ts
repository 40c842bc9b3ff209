import { fork } from "node:child_process"
import { constVoid } from "effect/Function"
import { type FromWorker, LINK } from "../protocol/messages.ts"
import { decodeThrown } from "../../../util/thrown.ts"
import { mentionsTsx } from "./entry.ts"
import type { Death, Launcher } from "./host.ts"

/**
 * Kills the child soon after its parent has gone. It is a thread of its own because the child's main one may
 * be spinning. The delay leaves an orderly shutdown, which `disconnect` starts, a second to finish.
 */
const watchdog = (parent: number) => `
  const orphaned = () => {
    try { process.kill(${parent}, 0) } catch (error) { return error.code === "ESRCH" }
    return process.ppid !== ${parent}
  }
  setInterval(() => orphaned() && setTimeout(() => process.kill(process.pid, "SIGKILL"), 1000), 250)`

/**
 * Runs before the entry file. Ctrl-C and a service manager signal the whole process group, and the parent
 * decides how its children stop, so they ignore both. It reports an uncaught error, an import's above all.
 * After `serve` a second, fuller report follows, and replaces this one.
 */
const preload = (parent: number) => `
  if (process.send && process.ppid === ${parent}) {
    const { Worker } = process.getBuiltinModule("node:worker_threads")
    globalThis[Symbol.for("${LINK}")] = { _tag: "Process" }
    process.execArgv.splice(0, 1)
    process.on("SIGINT", () => {}).on("SIGTERM", () => {})
    const thrown = (value, depth) => {
      const fields = (keys) => keys.filter((key) => key in value).map((key) => [key, thrown(value[key], depth + 1)])
      return value instanceof Error && depth < 4
        ? { _tag: "Error", hidden: fields(["name", "message", "stack", "cause"]), fields: fields(Object.keys(value)) }
        : { _tag: "Value", value: Object(value) === value ? process.getBuiltinModule("node:util").inspect(value) : value }
    }
    process.on("uncaughtExceptionMonitor", (error) => {
      if (process.listenerCount("uncaughtException") > 0) return
      try { process.send({ _tag: "Dying", error: thrown(error, 0) }, () => {}) } catch {}
    })
    new Worker(${JSON.stringify(watchdog(parent))}, { eval: true, execArgv: [], env: {} }).unref()
  }`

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
    child.on("message", (received: FromWorker | null) => {
      // A handler or a library may use `process.send` too, to tell a process manager that it is ready, say.
      if (typeof received?._tag !== "string") return
      if (received._tag === "Dying") uncaught = { error: decodeThrown(received.error) }
      else message(received)
    })
    child.on("error", (error) => (uncaught ??= { error }))
    // Unlike `exit`, `close` comes after the last message, and also when the process could not be spawned.
    child.on("close", (exitCode, signal) =>
      died({ exitCode: exitCode ?? undefined, signal: signal ?? undefined, uncaught })
    )
    return {
      send: (sent) => void child.send?.(sent, constVoid),
      receive: () => undefined,
      kill: () => void child.kill("SIGKILL")
    }
  }
}
