/**
 * Explains why a worker did not become ready.
 */
import { closeSync, openSync } from "node:fs"
import { devNull } from "node:os"
import * as Duration from "effect/Duration"
import { WorkerStartFailed } from "../../../api/errors.ts"
import type * as TaskGroup from "../../../api/taskGroup.ts"
import { quote } from "../../../util/text.ts"
import { currentDirectory } from "../hosts/directories.ts"
import { MAKES_OWN_POOL, NEEDS_LOADER, showPath } from "../hosts/entry.ts"
import type { WorkerExit } from "../hosts/host.ts"
import type { Hello } from "../protocol/messages.ts"

const CALL_SERVE = 'Call serve(group, handlers) from "effect-workpool/worker" at its top level.'

/** What Node means by its own exit codes. */
const hints: { readonly [exitCode: number]: string } = {
  9: " Node exits so when it refuses a flag: check execArgv and NODE_OPTIONS.",
  13: " The import never finished: look for a top-level await that nothing resolves."
}

/** By the `permission` of Node's error. */
const permissionFlags: { readonly [permission: string]: string } = {
  WorkerThreads: "--allow-worker",
  ChildProcess: "--allow-child-process",
  FileSystemRead: "--allow-fs-read",
  FileSystemWrite: "--allow-fs-write"
}

/** More than a worker needs in order to start, and so more than one that failed has just given back. */
const SPARE_DESCRIPTORS = 16

type Cause = (NodeJS.ErrnoException & { readonly permission?: string }) | null | undefined

const isOutOfDescriptors = (error: unknown) => ["EMFILE", "ENFILE"].includes((error as Cause)?.code ?? "")

/** Node often reports the lack as something else, such as a module that cannot be found. */
const lacksDescriptors = (): boolean => {
  const opened: Array<number> = []
  try {
    while (opened.length < SPARE_DESCRIPTORS) opened.push(openSync(devNull, "r"))
    return false
  } catch (error) {
    return isOutOfDescriptors(error)
  } finally {
    for (const fd of opened) closeSync(fd)
  }
}

/** A failure that lies with the program's flags or its process, and not with the entry. */
const ofProcess = (cause: unknown): WorkerStartFailed | undefined => {
  const { code, permission = "" } = (cause as Cause) ?? {}
  const because = (detail: string) => new WorkerStartFailed({ reason: "import", detail, cause })
  if (code === "ERR_ACCESS_DENIED") {
    return because(`Node's --permission forbids it. Allow it with ${permissionFlags[permission] ?? "an --allow flag"}.`)
  }
  if (isOutOfDescriptors(cause) || lacksDescriptors()) {
    return because("no file descriptor is left. Close some files or sockets, lower size, or raise ulimit -n.")
  }
  if (code !== "ENOENT" || (cause as Cause)?.syscall !== "uv_cwd" || currentDirectory() !== undefined) return undefined
  return because("the working directory has been removed, and Node starts no thread without one. Call process.chdir.")
}

export const notLaunched = (cause: unknown): WorkerStartFailed => {
  if (cause instanceof WorkerStartFailed) return cause.reason === "import" ? (ofProcess(undefined) ?? cause) : cause
  const detail = "Node refused to launch it. Check execArgv and env."
  return ofProcess(cause) ?? new WorkerStartFailed({ reason: "import", detail, cause })
}

export const mismatch = (entry: string, group: TaskGroup.Any, served: Hello): WorkerStartFailed | undefined => {
  if (served.group !== group.name) {
    const detail = `${showPath(entry)} serves the group ${quote(served.group)}, and this pool is for ${quote(group.name)}. Check the entry option.`
    return new WorkerStartFailed({ reason: "wrongGroup", detail })
  }
  const missing = group.tasks.find(({ name }) => !served.tasks.has(name))
  if (missing === undefined) return undefined
  const detail = `the group that ${showPath(entry)} serves lacks the task ${quote(missing.name)}. Rebuild the worker from the same task definitions.`
  return new WorkerStartFailed({ reason: "missingTask", detail })
}

export const tooSlow = (entry: string, calledServe: boolean, millis: number): WorkerStartFailed => {
  const within = `within startTimeout (${Duration.format(Duration.millis(millis))})`
  const detail = calledServe
    ? `its Layer was not built ${within}. Raise that, or see what the Layer waits for.`
    : `${showPath(entry)} did not call serve ${within}. ${CALL_SERVE}`
  return new WorkerStartFailed({ reason: calledServe ? "timeout" : "noServe", detail })
}

export const exitedEarly = (entry: string, calledServe: boolean, exit: WorkerExit): WorkerStartFailed => {
  const { began, exitCode, signal, uncaught } = exit
  const file = showPath(entry)
  const how = signal === undefined ? `exited with code ${exitCode}` : `was ended by ${signal}`
  const cause = uncaught?.error
  if (cause === MAKES_OWN_POOL) {
    const detail = `${file} makes a pool with itself as the entry, so each worker would start another, without end. Give the worker a file of its own, which calls serve and does not import the main one.`
    return new WorkerStartFailed({ reason: "noServe", detail })
  }
  if (!began) return notLaunched(cause)
  if (calledServe)
    return new WorkerStartFailed({ reason: "layer", detail: `it ${how} before its Layer was built.`, cause })
  if (uncaught === undefined && exitCode === 0) {
    return new WorkerStartFailed({ reason: "noServe", detail: `${file} ended without calling serve. ${CALL_SERVE}` })
  }
  const needsLoader = /Unknown file extension "\.[cm]?ts"|strip-only mode|Stripping types/.test(
    String((cause as Cause)?.message)
  )
  const hint = needsLoader ? ` ${NEEDS_LOADER}` : (hints[exitCode ?? 0] ?? "")
  const detail = `${file} ${uncaught === undefined ? how : "threw"} while it was being imported.${hint}`
  return ofProcess(cause) ?? new WorkerStartFailed({ reason: "import", detail, cause })
}
