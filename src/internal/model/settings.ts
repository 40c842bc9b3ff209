/**
 * Options once they have been checked. Times are in milliseconds.
 */
import type * as Effect from "effect/Effect"
import type * as Job from "../api/job.ts"

/** A retry policy as plain data, which can be stored. */
export interface PlainRetry {
  readonly times: number
  readonly initial: number
  readonly factor: number
  readonly max: number
  readonly jitter: number
}

export interface RetryPolicy {
  readonly options: Effect.Retry.Options<unknown>
  /** The same policy, if it was given as `{ times, backoff }`. */
  readonly plain: PlainRetry | undefined
}

/** What a task says of one of its errors: the wait before a retry, which is infinite for none, or nothing. It may throw. */
export type RetryAfter = (error: unknown) => number | undefined

/** The job options that a pool can give defaults for. */
export interface JobPolicy {
  readonly timeout: number | undefined
  readonly deadline: number | undefined
  readonly retry: RetryPolicy | undefined
}

export interface Hooks {
  readonly onStart: ((job: Job.Info) => Effect.Effect<unknown, unknown>) | undefined
  readonly onSuccess: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
  readonly onError: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
  readonly onDefect: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
  /** Only a job has this one. */
  readonly onProgress: ((value: unknown, job: Job.Info) => Effect.Effect<unknown, unknown>) | undefined
}

export interface Rate {
  readonly limit: number
  readonly per: number
  /** Each start counts as one, whatever its job costs. */
  readonly countsStarts: boolean
}

export interface TenantSettings {
  readonly concurrency: number
  readonly rateLimits: ReadonlyArray<Rate>
  readonly capacity: number
  readonly weight: number
}

export interface MetricSettings {
  readonly namespace: string | undefined
  readonly subsystem: string | undefined
  readonly byTenant: boolean
}

export type Router = (key: Job.Key, size: number) => number

/** How long a finished job is kept, by its end. */
export interface KeepResults {
  readonly succeeded: number
  readonly failed: number
}

/** The settings that every backend has. */
export interface CommonSettings extends JobPolicy {
  readonly name: string | undefined
  readonly metrics: MetricSettings | undefined
  readonly tracing: boolean
  readonly hooks: Hooks | undefined
  readonly rateLimits: ReadonlyArray<Rate>
}

/** The settings of a pool that has workers of its own. */
export interface Settings extends CommonSettings {
  readonly size: number
  readonly minSize: number
  /** The slots of one worker: how many jobs it runs at once. */
  readonly concurrency: number
  readonly capacity: number
  readonly whenFull: "wait" | "reject" | "dropOldest"
  /** Gives a tenant's settings. That calls the user's function, if there is one, and so may throw. */
  readonly tenants: ((tenant: Job.Key | undefined) => TenantSettings) | undefined
  readonly budget: number
  readonly whenReady: Effect.Effect<unknown, unknown> | undefined
  readonly router: Router | undefined
  readonly idleTimeout: number | undefined
  readonly gracePeriod: number
  readonly keepResults: KeepResults
  /** A job that waits for others of its pool lends them its slot. */
  readonly lend: boolean
}
