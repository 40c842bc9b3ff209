/**
 * The reasons for a failed start that are particular to Node.
 */
import { closeSync, openSync } from "node:fs"
import { devNull } from "node:os"
import { currentDirectory } from "./directories.ts"
import { NEEDS_LOADER } from "./entry.ts"
import { type Host, IF_BUNDLED } from "../../parent/host.ts"

/** What Node means by its own exit codes. */
const hints: { readonly [exitCode: number]: string } = {
  9: "Node exits so when it refuses a flag: check execArgv and NODE_OPTIONS.",
  13: "The import never finished: look for a top-level await that nothing resolves."
}

/** By the `permission` of Node's error. */
const permissionFlags: { readonly [permission: string]: string } = {
  WorkerThreads: "--allow-worker",
  ChildProcess: "--allow-child-process",
  FileSystemRead: "--allow-fs-read",
  FileSystemWrite: "--allow-fs-write"
}

/** More than a worker needs in order to start, and so more than one that failed has just given back. */
const PROBE_DESCRIPTORS = 16

type Cause = (NodeJS.ErrnoException & { readonly permission?: string }) | null | undefined

const isOutOfDescriptors = (error: unknown) => ["EMFILE", "ENFILE"].includes((error as Cause)?.code ?? "")

/** Node often mistakes a lack of descriptors for something else, such as a module that cannot be found. */
const lacksDescriptors = (): boolean => {
  const opened: Array<number> = []
  try {
    while (opened.length < PROBE_DESCRIPTORS) opened.push(openSync(devNull, "r"))
    return false
  } catch (error) {
    return isOutOfDescriptors(error)
  } finally {
    for (const fd of opened) closeSync(fd)
  }
}

export const obstacle: Host["obstacle"] = (cause) => {
  const { code, permission = "", syscall } = (cause as Cause) ?? {}
  if (code === "ERR_ACCESS_DENIED") {
    return `Node's --permission forbids it. Allow it with ${permissionFlags[permission] ?? "an --allow flag"}.`
  }
  if (isOutOfDescriptors(cause) || lacksDescriptors()) {
    return "no file descriptor is left. Close some files or sockets, lower size, or raise ulimit -n."
  }
  if (code === "ERR_WORKER_OUT_OF_MEMORY") return "its heap is too small. Raise resourceLimits."
  if (code === "ERR_WORKER_INIT_FAILED") return "Node could not make a thread. Lower size or resourceLimits."
  if (code !== "ENOENT" || syscall !== "uv_cwd" || currentDirectory() !== undefined) return undefined
  return "the working directory has been removed, and Node starts no thread without one. Call process.chdir."
}

const SPAWN_NEEDS_BUNDLER =
  "spawn is for a bundler that builds the worker file from it, such as webpack or Next.js, and that file must be deployed too. " +
  "Otherwise give entry instead, or for a module its URL, and build the worker as a file of its own."

export const advice: Host["advice"] = ({ exitCode, uncaught }, entry) => {
  const { code, message } = (uncaught?.error as Cause) ?? {}
  const needsLoader = /Unknown file extension "\.[cm]?ts"|strip-only mode|Stripping types/.test(String(message))
  const lacksModule = code === "ERR_MODULE_NOT_FOUND" || code === "MODULE_NOT_FOUND"
  if (entry === undefined && (needsLoader || lacksModule)) return SPAWN_NEEDS_BUNDLER
  // A bundler copies the file that `entry` names as it is, without those that it imports.
  return needsLoader ? NEEDS_LOADER : lacksModule ? IF_BUNDLED : hints[exitCode ?? 0]
}
