/**
 * What Node's threads and processes have in common as hosts.
 */
import type { FromWorker, WAKE } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { type Entry, locate, refuseOwnEntry } from "./entry.ts"
import type { Host, WorkerExit } from "./host.ts"
import { nodeOptionNames, type NodeOptions, nodeOptions } from "./nodeOptions.ts"
import { advice, obstacle } from "./startFailures.ts"

export interface LaunchOptions extends Omit<NodeOptions, "entry"> {
  readonly entry: Entry
  /** The descriptors that it is to inherit. */
  readonly files: ReadonlyArray<number>
}

interface Parts extends Pick<Host, "shares"> {
  warnings(options: NodeOptions): ReadonlyArray<string>
  launch(
    options: LaunchOptions,
    message: (message: FromWorker | typeof WAKE) => void,
    exited: (exit: WorkerExit) => void
  ): WorkerPort
}

export const nodeHost = ({ launch, shares, warnings }: Parts): Host => ({
  shares,
  optionNames: nodeOptionNames,
  obstacle,
  advice,
  launcher(given) {
    const options = nodeOptions(given, shares === "memory")
    return {
      warnings: warnings(options),
      launch(files, message, exited) {
        const entry = locate(options.entry, options.execArgv ?? process.execArgv)
        refuseOwnEntry(entry)
        return { ...launch({ ...options, entry, files }, message, exited), entry: entry.path }
      }
    }
  }
})
