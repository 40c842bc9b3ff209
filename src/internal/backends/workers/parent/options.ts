import * as Predicate from "effect/Predicate"
import { InvalidOption } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"
import { localOptionNames, mostWarmWorkers } from "../../../options/pool.ts"
import { currentDirectory, firstDirectory } from "../hosts/directories.ts"
import { fixedPath } from "../hosts/entry.ts"
import type { Host, HostOptions } from "../hosts/host.ts"

/** The checked options of threads and processes. Times are in milliseconds, and infinite for no limit. */
export interface WorkerSettings extends HostOptions {
  readonly entry: string
  readonly killAfter: number
  readonly startTimeout: number
  readonly afterJobs: number
  readonly afterHeapBytes: number
}

export const workerOptionNames: ReadonlyArray<string> = [
  ...localOptionNames,
  "entry",
  "size",
  "data",
  "concurrency",
  "killAfter",
  "startTimeout",
  "recycle",
  "resourceLimits",
  "env",
  "execArgv",
  "cwd"
]

/** Far more jobs than a thread's heap could hold. */
const MOST_THREAD_SLOTS = 2 ** 32

const isThreads = (host: Host): boolean => host.shares === "memory"

export const mostOn = (host: Host): { readonly minSize: number; readonly concurrency: number | undefined } => ({
  minSize: mostWarmWorkers(),
  concurrency: isThreads(host) ? MOST_THREAD_SLOTS : undefined
})

/**
 * In megabytes. When Node cannot set a thread up, it ends the whole process: with a heap under 3, a stack under 0.24, or
 * a stack whose bytes overflow 64 bits. No worker can start below these minimums.
 */
const limitRanges = (host: Host): { readonly [limit: string]: readonly [min: number, max: number] } => ({
  maxOldGenerationSizeMb: [4, Infinity],
  maxYoungGenerationSizeMb: [0, Infinity],
  stackSizeMb: isThreads(host) ? [0.25, 2 ** 20] : [0, Infinity]
})

const resourceLimits = (option: string, value: unknown, host: Host): WorkerSettings["resourceLimits"] => {
  const ranges = limitRanges(host)
  const given = check.fields(option, value, Object.keys(ranges))
  for (const [limit, [min, max]] of Object.entries(ranges)) {
    const size = given[limit]
    if (size === undefined) continue
    if (typeof size === "number" && size > 0 && size < Infinity && size >= min && size <= max) continue
    const range = min === 0 ? "above zero" : max === Infinity ? `of at least ${min}` : `from ${min} to ${max}`
    check.invalid(`${option}.${limit}`, `a finite number of megabytes ${range}`, size)
  }
  return given as WorkerSettings["resourceLimits"]
}

/** The message names the variable and its type, but never a value, which may be a secret. */
const env = (option: string, value: unknown, host: Host): WorkerSettings["env"] => {
  if (!Predicate.isObject(value)) return check.invalid(option, "an object of strings", typeof value)
  const entries = Object.entries(value).filter(([, text]) => text !== undefined)
  for (const [name, text] of entries) {
    if (typeof text !== "string") check.invalid(`env.${name}`, "a string", typeof text)
    // Node's own refusal quotes the value. A thread's environment is not the system's, and may hold anything.
    if (!isThreads(host) && `${name}${text}`.includes("\0")) {
      throw new InvalidOption({
        option: `env.${name}`,
        expected: "a string with no NUL",
        received: "one that has a NUL"
      })
    }
  }
  return Object.fromEntries(entries) as WorkerSettings["env"]
}

const execArgv = (option: string, value: unknown): WorkerSettings["execArgv"] =>
  Array.isArray(value) && value.every(Predicate.isString) ? value : check.invalid(option, "an array of strings", value)

const cwd = (option: string, value: unknown, host: Host): string =>
  isThreads(host)
    ? check.invalid(option, "none, as threads share the program's working directory (ProcessPool takes one)", value)
    : fixedPath(option, value, "./files/")

export const workerSettings = (given: check.Fields, host: Host): WorkerSettings => {
  const recycle = check.fields("recycle", given.recycle ?? {}, ["afterJobs", "afterHeapBytes"])
  return {
    entry: fixedPath("entry", given.entry, "./worker.ts"),
    killAfter: check.optional("killAfter", given.killAfter, check.millis) ?? 1000,
    startTimeout: check.optional("startTimeout", given.startTimeout, check.millis) ?? 30_000,
    afterJobs: check.optional("recycle.afterJobs", recycle.afterJobs, check.positiveInteger) ?? Infinity,
    afterHeapBytes: check.optional("recycle.afterHeapBytes", recycle.afterHeapBytes, check.positiveInteger) ?? Infinity,
    resourceLimits: check.optional("resourceLimits", given.resourceLimits, (...limits) =>
      resourceLimits(...limits, host)
    ),
    env: check.optional("env", given.env, (...variables) => env(...variables, host)),
    execArgv: check.optional("execArgv", given.execArgv, execArgv),
    flagsFrom: given.execArgv === undefined ? firstDirectory : currentDirectory(),
    cwd: check.optional("cwd", given.cwd, (...directory) => cwd(...directory, host))
  }
}
