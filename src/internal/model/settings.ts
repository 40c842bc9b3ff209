import type * as Effect from "effect/Effect"
import type * as Job from "../api/job.ts"
import type { Hooks, Limits } from "./job.ts"

/** The checked options that every backend has. Times are in milliseconds. */
export interface CommonSettings extends Limits {
  readonly name: string | undefined
  readonly metrics: { readonly namespace?: string | undefined; readonly subsystem?: string | undefined } | undefined
  readonly tracing: boolean
  readonly hooks: Hooks | undefined
  readonly rateLimit: { readonly limit: number; readonly per: number } | undefined
}

/** The checked options of a pool that has workers of its own. */
export interface Settings extends CommonSettings {
  readonly size: number
  readonly minSize: number
  /** Jobs that one worker runs at once. */
  readonly concurrency: number
  readonly capacity: number
  readonly whenFull: "wait" | "reject" | "dropOldest"
  readonly whenReady: Effect.Effect<unknown, unknown> | undefined
  readonly router: ((key: Job.Key, size: number) => number) | undefined
  readonly idleTimeout: number | undefined
  readonly gracePeriod: number
}
