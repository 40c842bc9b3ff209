/**
 * Checks the options that say how Node is to launch a worker.
 */
import { readFileSync } from "node:fs"
import type { WorkerOptions } from "node:worker_threads"
import * as Predicate from "effect/Predicate"
import { InvalidOption } from "../../../../api/errors.ts"
import * as check from "../../../../options/check.ts"
import { ownFields } from "../../parent/options.ts"
import { currentDirectory, firstDirectory } from "./directories.ts"
import { fixedPath, type GivenEntry, givenEntry } from "./entry.ts"
import { withoutOwnEnvFiles } from "./flags.ts"

export type Spawn = (options: WorkerOptions) => unknown

export interface NodeOptions {
  /** The worker file, or the user's function that starts a thread on it. */
  readonly entry: GivenEntry | Spawn
  readonly env: { readonly [name: string]: string | undefined } | undefined
  readonly execArgv: ReadonlyArray<string> | undefined
  /** The directory that the paths in the worker's flags are relative to. */
  readonly flagsFrom: string | undefined
  readonly cwd: string | undefined
  readonly resourceLimits: { readonly [limit: string]: number | undefined } | undefined
}

export const nodeOptionNames: ReadonlyArray<string> = ["entry", "spawn", "resourceLimits", "env", "execArgv", "cwd"]

/** What the system's stack holds beside JavaScript's frames. */
const STACK_MARGIN_MB = 0.5
/** V8 counts a stack's bytes in 31 bits. */
const MAX_STACK_MB = 2000

/** A process's stack is the system's, and passing that is a segfault. Node's has 8 MB unless `ulimit -s` says otherwise. */
const maxProcessStack = (): number => {
  try {
    const [, bytes] = /^Max stack size +(\S+)/m.exec(readFileSync("/proc/self/limits", "latin1"))!
    return Math.min(bytes === "unlimited" ? Infinity : Number(bytes) / 2 ** 20 - STACK_MARGIN_MB, MAX_STACK_MB)
  } catch {
    return 8 - STACK_MARGIN_MB
  }
}

/**
 * In megabytes. When Node cannot set a thread up, it ends the whole process: with a heap under 3, a stack under 0.24, or
 * a stack whose bytes overflow 64 bits. No worker can start below these minimums.
 */
const limitRanges = (isThread: boolean): { readonly [limit: string]: readonly [min: number, max: number] } => ({
  maxOldGenerationSizeMb: [4, Infinity],
  maxYoungGenerationSizeMb: [0, Infinity],
  stackSizeMb: isThread ? [0.25, 2 ** 20] : [0, maxProcessStack()]
})

const resourceLimits = (option: string, value: unknown, isThread: boolean): NodeOptions["resourceLimits"] => {
  const ranges = limitRanges(isThread)
  const given = ownFields(option, value, Object.keys(ranges))
  for (const [limit, [min, max]] of Object.entries(ranges)) {
    const size = given[limit]
    if (size === undefined) continue
    if (typeof size === "number" && size > 0 && size < Infinity && size >= min && size <= max) continue
    const isOverStack = !isThread && typeof size === "number" && size > max && size < Infinity
    const range = isOverStack
      ? `of at most ${max}, as a process has the system's stack (raise ulimit -s, or use ThreadPool)`
      : min === 0
        ? "above zero"
        : max === Infinity
          ? `of at least ${min}`
          : `from ${min} to ${max}`
    check.invalid(`${option}.${limit}`, `a finite number of megabytes ${range}`, size)
  }
  return given as NodeOptions["resourceLimits"]
}

/** The message names the variable and its type, but never a value, which may be a secret. */
const env = (option: string, value: unknown, isThread: boolean): NodeOptions["env"] => {
  if (!Predicate.isObject(value)) return check.invalid(option, "an object of strings", typeof value)
  const entries = Object.entries(value).filter(([, text]) => text !== undefined)
  for (const [name, text] of entries) {
    if (typeof text !== "string") check.invalid(`env.${name}`, "a string", typeof text)
    // Node's own refusal quotes the value. A thread's environment is not the system's, and may hold anything.
    if (!isThread && `${name}${text}`.includes("\0")) {
      throw new InvalidOption({
        option: `env.${name}`,
        expected: "a string with no NUL",
        received: "one that has a NUL"
      })
    }
  }
  return Object.fromEntries(entries) as NodeOptions["env"]
}

const execArgv = (option: string, value: unknown): NodeOptions["execArgv"] =>
  Array.isArray(value) && value.every(Predicate.isString)
    ? withoutOwnEnvFiles(value)
    : check.invalid(option, "an array of strings", value)

const cwd = (option: string, value: unknown, isThread: boolean): string =>
  isThread
    ? check.invalid(option, "none, as threads share the program's working directory (ProcessPool takes one)", value)
    : fixedPath(option, value, "./files/")

const spawn = (given: check.Fields, isThread: boolean): Spawn => {
  if (!isThread)
    return check.invalid("spawn", "none, as only ThreadPool takes one (give ProcessPool an entry)", given.spawn)
  if (given.entry !== undefined) return check.invalid("entry", "none, as spawn takes its place", given.entry)
  return check.callable("spawn", given.spawn)
}

export const nodeOptions = (given: check.Fields, isThread: boolean): NodeOptions => ({
  entry: given.spawn === undefined ? givenEntry(given.entry) : spawn(given, isThread),
  resourceLimits: check.optional("resourceLimits", given.resourceLimits, (...limits) =>
    resourceLimits(...limits, isThread)
  ),
  env: check.optional("env", given.env, (...variables) => env(...variables, isThread)),
  execArgv: check.optional("execArgv", given.execArgv, execArgv),
  flagsFrom: given.execArgv === undefined ? firstDirectory : currentDirectory(),
  cwd: check.optional("cwd", given.cwd, (...directory) => cwd(...directory, isThread))
})
