import * as Predicate from "effect/Predicate"
import * as check from "../../../options/check.ts"
import { localOptionNames } from "../../../options/pool.ts"
import { entryPath } from "../hosts/entry.ts"
import type { LaunchOptions } from "../hosts/host.ts"

/** The checked options of threads and processes. Times are in milliseconds, and infinite for no limit. */
export interface WorkerSettings extends Omit<LaunchOptions, "entry" | "files"> {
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
  "execArgv"
]

const resourceLimits = (option: string, value: unknown): WorkerSettings["resourceLimits"] => {
  const given = check.fields(option, value, ["maxOldGenerationSizeMb", "maxYoungGenerationSizeMb", "stackSizeMb"])
  for (const [limit, size] of Object.entries(given)) {
    if (size === undefined || (typeof size === "number" && size > 0 && size < Infinity)) continue
    check.invalid(`${option}.${limit}`, "a number of megabytes above zero", size)
  }
  return given as WorkerSettings["resourceLimits"]
}

/** The message names the variable and its type, but never a value, which may be a secret. */
const env = (option: string, value: unknown): WorkerSettings["env"] => {
  if (!Predicate.isObject(value)) return check.invalid(option, "an object of strings", typeof value)
  const entries = Object.entries(value).filter(([, text]) => text !== undefined)
  for (const [name, text] of entries)
    if (typeof text !== "string") check.invalid(`env.${name}`, "a string", typeof text)
  return Object.fromEntries(entries) as WorkerSettings["env"]
}

const execArgv = (option: string, value: unknown): WorkerSettings["execArgv"] =>
  Array.isArray(value) && value.every(Predicate.isString) ? value : check.invalid(option, "an array of strings", value)

export const workerSettings = (given: check.Fields): WorkerSettings => {
  const recycle = check.fields("recycle", given.recycle ?? {}, ["afterJobs", "afterHeapBytes"])
  return {
    entry: entryPath(given.entry),
    killAfter: check.optional("killAfter", given.killAfter, check.millis) ?? 1000,
    startTimeout: check.optional("startTimeout", given.startTimeout, check.millis) ?? 30_000,
    afterJobs: check.optional("recycle.afterJobs", recycle.afterJobs, check.positiveInteger) ?? Infinity,
    afterHeapBytes: check.optional("recycle.afterHeapBytes", recycle.afterHeapBytes, check.positiveInteger) ?? Infinity,
    resourceLimits: check.optional("resourceLimits", given.resourceLimits, resourceLimits),
    env: check.optional("env", given.env, env),
    execArgv: check.optional("execArgv", given.execArgv, execArgv)
  }
}
