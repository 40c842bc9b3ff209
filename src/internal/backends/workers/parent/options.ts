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

/** Far more jobs than a thread's heap could hold. */
const MOST_THREAD_SLOTS = 2 ** 32

export const mostOn = (host: Host): { readonly minSize: number; readonly concurrency: number | undefined } => ({
  minSize: mostWarmWorkers(),
  concurrency: host.shares === "memory" ? MOST_THREAD_SLOTS : undefined
})

export const workerSettings = (given: check.Fields): WorkerSettings => {
  const recycle = check.fields("recycle", given.recycle ?? {}, ["afterJobs", "afterHeapBytes"])
  return {
    killAfter: check.optional("killAfter", given.killAfter, check.millis) ?? 1000,
    startTimeout: check.optional("startTimeout", given.startTimeout, check.millis) ?? 30_000,
    afterJobs: check.optional("recycle.afterJobs", recycle.afterJobs, check.positiveInteger) ?? Infinity,
    afterHeapBytes: check.optional("recycle.afterHeapBytes", recycle.afterHeapBytes, check.positiveInteger) ?? Infinity
  }
}
