import { spawnSync, type SpawnSyncOptions } from "node:child_process"
import { join } from "node:path"

export const root = join(import.meta.dirname, "../..")

/** The path of a development tool. */
export const tool = (name: string) => join(root, "node_modules/.bin", name)

/** Gives a command's standard output. If the command fails, the error has all that it printed. */
export const run = (command: string, args: Array<string>, options: SpawnSyncOptions = {}) => {
  const result = spawnSync(command, args, { cwd: root, timeout: 500_000, ...options, encoding: "utf8" })
  if (result.status === 0 && result.error === undefined) return result.stdout
  const ending = result.error?.message ?? result.signal ?? `exit code ${result.status}`
  throw new Error(`${[command, ...args].join(" ")}: ${ending}\n${result.stdout}${result.stderr}`)
}
