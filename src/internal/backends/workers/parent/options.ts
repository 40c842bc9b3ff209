import * as Predicate from "effect/Predicate"
import * as check from "../../../options/check.ts"
import { localOptionNames, mostWarmWorkers } from "../../../options/pool.ts"
import type { Host } from "./host.ts"

/** The checked options of every pool of workers. Times are in milliseconds, and infinite for no limit. */
export interface WorkerSettings {
  readonly killAfter: number
  readonly startTimeout: number
  readonly afterJobs: number
  readonly afterHeapBytes: number
}

export const optionNamesOn = (host: Host): ReadonlyArray<string> => [
  ...localOptionNames,
  "size",
  "data",
  "concurrency",
  "killAfter",
  "startTimeout",
  "recycle",
  ...host.optionNames
]

/** A class's prototype is its author's doing. Any other may come from a careless merge of JSON. */
const isOwn = (object: object | null, name: string): boolean => {
  if (object === null || Object.hasOwn(object, name)) return object !== null
  const prototype = Object.getPrototypeOf(object)
  const isOfClass = prototype?.constructor?.prototype === prototype && Object.getPrototypeOf(prototype) !== null
  return isOfClass && isOwn(prototype, name)
}

/** As `check.fields`, but without what the object merely inherits: these options say what code a worker runs. */
export const ownFields = (option: string, value: unknown, known: ReadonlyArray<string>): check.Fields => {
  if (!Predicate.isObject(value)) return check.fields(option, value, known)
  const own = Object.create(null)
  for (const name of [...Object.keys(value), ...known]) if (isOwn(value, name)) own[name] = value[name]
  return check.fields(option, own, known)
}

/** Far more jobs than a thread's heap could hold. */
const MOST_THREAD_SLOTS = 2 ** 32

export const mostOn = (host: Host): { readonly minSize: number; readonly concurrency: number | undefined } => ({
  minSize: mostWarmWorkers(),
  concurrency: host.shares === "memory" ? MOST_THREAD_SLOTS : undefined
})

export const workerSettings = (given: check.Fields): WorkerSettings => {
  const recycle = ownFields("recycle", given.recycle ?? {}, ["afterJobs", "afterHeapBytes"])
  return {
    killAfter: check.optional("killAfter", given.killAfter, check.millis) ?? 1000,
    startTimeout: check.optional("startTimeout", given.startTimeout, check.millis) ?? 30_000,
    afterJobs: check.optional("recycle.afterJobs", recycle.afterJobs, check.positiveInteger) ?? Infinity,
    afterHeapBytes: check.optional("recycle.afterHeapBytes", recycle.afterHeapBytes, check.positiveInteger) ?? Infinity
  }
}
