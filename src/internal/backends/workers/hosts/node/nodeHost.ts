/**
 * What threads and processes have in common as hosts, under Node and under Bun and Deno, which have its modules.
 */
import { realpathSync } from "node:fs"
import { isAbsolute } from "node:path"
import type { FromWorker, WAKE } from "../../protocol/messages.ts"
import type { WorkerPort } from "../../protocol/ports.ts"
import { currentConnection } from "../../inside/connection.ts"
import { locate } from "./entry.ts"
import { type Host, type Launch, MAKES_OWN_POOL, type WorkerExit } from "../../parent/host.ts"
import { nodeOptionNames, type NodeOptions, nodeOptions, type Spawn } from "./nodeOptions.ts"
import { refuseIgnored } from "./otherRuntimes.ts"
import { advice, obstacle } from "./startFailures.ts"
import { connectProcess } from "../../inside/process.ts"
import { connectThread, type Entry } from "../../inside/thread.ts"

export interface LaunchOptions extends Omit<NodeOptions, "entry">, Launch {
  readonly entry: Entry | Spawn
}

interface Parts extends Pick<Host, "shares" | "cannotKill"> {
  warnings(options: NodeOptions): ReadonlyArray<string>
  launch(
    options: LaunchOptions,
    message: (message: FromWorker | typeof WAKE) => void,
    exited: (exit: WorkerExit) => void
  ): WorkerPort
}

/**
 * Ends this worker if the top level of its file is about to start the same file again. It does not throw, as that is the
 * main program running by mistake, which might catch the error and go on.
 */
const refuseOwnEntry = (entry: Entry | Spawn): void => {
  connectThread()
  connectProcess()
  const connection = currentConnection()
  if (connection === undefined || connection.stage === "serving") return
  const isOwn =
    typeof entry === "function"
      ? connection.entry === String(entry)
      : isAbsolute(connection.entry) && realpathSync(connection.entry) === realpathSync(entry.path)
  if (!isOwn) return
  connection.tell({ _tag: "Dying", error: { _tag: "Value", value: MAKES_OWN_POOL } })
  process.exit(1)
}

export const nodeHost = ({ cannotKill, launch, shares, warnings }: Parts): Host => ({
  shares,
  cannotKill,
  optionNames: nodeOptionNames,
  obstacle,
  advice,
  launcher(given) {
    refuseIgnored(given, shares === "memory")
    const options = nodeOptions(given, shares === "memory")
    return {
      warnings: warnings(options),
      launch(how, message, exited) {
        const entry =
          typeof options.entry === "function"
            ? options.entry
            : locate(options.entry, options.execArgv ?? process.execArgv)
        refuseOwnEntry(entry)
        const path = typeof entry === "function" ? undefined : entry.path
        return { ...launch({ ...options, ...how, entry }, message, exited), entry: path }
      }
    }
  }
})
