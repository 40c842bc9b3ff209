import { spawnSync, type SpawnSyncOptions } from "node:child_process"
import { cpSync, existsSync, symlinkSync } from "node:fs"
import { join } from "node:path"

export const root = join(import.meta.dirname, "../..")

/** The path of a development tool. */
export const tool = (name: string) => join(root, "node_modules/.bin", name)

/** Gives a command's standard output. If the command fails, the error has all that it printed. */
export const run = (command: string, args: Array<string>, options: SpawnSyncOptions = {}) => {
  const env = { ...(options.env ?? process.env) }
  // Node parses these certificates at each start, and only npm reaches the network.
  if (command !== "npm" && command !== "npx") delete env.NODE_EXTRA_CA_CERTS
  const result = spawnSync(command, args, { cwd: root, timeout: 500_000, ...options, env, encoding: "utf8" })
  if (result.status === 0 && result.error === undefined) return result.stdout
  const ending = result.error?.message ?? result.signal ?? `exit code ${result.status}`
  throw new Error(`${[command, ...args].join(" ")}: ${ending}\n${result.stdout}${result.stderr}`)
}

/** Copies the checkout into a folder, for `npm pack`. That rebuilds dist/, which other checks are reading meanwhile. */
export const copyCheckout = (folder: string) => {
  const files = run("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]).split("\0")
  for (const file of files) {
    if (file !== "" && existsSync(join(root, file))) cpSync(join(root, file), join(folder, file))
  }
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"))
  return folder
}
