/**
 * What the public option types extend. None of these is ever the type of a value, so no user has to name one.
 */
import type * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Job from "../Job.ts"
import type { Retry } from "../Options.ts"

/** The options that a job and a pool both have. A job's limits replace the pool's; the hooks of both run. */
export interface Policy<A = unknown, E = unknown, R = never> {
  /** For each attempt, from its start. Time in the queue does not count. */
  readonly timeout?: Duration.Input | undefined
  /** For the whole job, from its submission: queue, attempts and back-off. Never retried. */
  readonly deadline?: Duration.Input | undefined
  /** Covers typed errors, timeouts and crashes, and never defects or cancellation. The worker is free during back-off. */
  readonly retry?: Retry<E, R> | undefined
  /** Called for each attempt, which does not wait for it. Hooks run one at a time, and never on a worker. */
  readonly onStart?: ((job: Job.Info) => Effect.Effect<unknown, unknown, R>) | undefined
  /** Called once, after the job has succeeded. */
  readonly onSuccess?: ((outcome: Job.Outcome<A, never>) => Effect.Effect<unknown, unknown, R>) | undefined
  /** Called once, after the job has failed, timed out or been cancelled. */
  readonly onError?: ((outcome: Job.Outcome<never, E>) => Effect.Effect<unknown, unknown, R>) | undefined
  /** Called once, after the job has died. */
  readonly onDefect?: ((outcome: Job.Outcome<never, E>) => Effect.Effect<unknown, unknown, R>) | undefined
}

/** The pool options that every backend has. */
export interface CommonOptions<R = never> extends Policy<unknown, unknown, R> {
  /** Labels the pool's metrics and spans. */
  readonly name?: string | undefined
  /** Records Effect `Metric`s, whose names start with the namespace and subsystem if they are given. */
  readonly metrics?:
    | boolean
    | { readonly namespace?: string | undefined; readonly subsystem?: string | undefined }
    | undefined
  /** Gives each job a span, under its submitter's. */
  readonly tracing?: boolean | undefined
  /** At most `limit` starts in any window of `per`, retries included. */
  readonly rateLimit?: { readonly limit: number; readonly per: Duration.Input } | undefined
}

/** The options of a pool whose workers are on this machine. */
export interface LocalOptions<R = never> extends CommonOptions<R> {
  /** Bounds the queue, which by default has no bound. With capacity 0, only a free worker admits a job. */
  readonly queue?:
    | {
        readonly capacity?: number | undefined
        /** What a submitter meets at a full queue. The default is `"wait"`, and batch calls always wait. */
        readonly whenFull?: "wait" | "reject" | "dropOldest" | undefined
      }
    | undefined
  /** Run for a worker before each job is given to it. Other workers carry on meanwhile. */
  readonly whenReady?: Effect.Effect<unknown, unknown, R> | undefined
  /** Which worker a job with a key runs on. `"sticky"` keeps a key on one worker while the size is unchanged. */
  readonly routing?: "any" | "sticky" | ((key: Job.Key, size: number) => number) | undefined
  /** Releases a worker that has had no job for this long, down to `minSize`. */
  readonly idleTimeout?: Duration.Input | undefined
  /** Workers that `make` waits for, and that `idleTimeout` leaves. */
  readonly minSize?: number | undefined
  /** How long the pool drains when its scope closes, before it interrupts what is left. The default is 0. */
  readonly gracePeriod?: Duration.Input | undefined
}
