import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { JobCancelled, JobTimeout, PoolClosed, QueueFull } from "../api/errors.ts"
import type * as Job from "../api/job.ts"
import { quote } from "../util/text.ts"
import type { AnyExit, JobRecord, StopReason } from "./job.ts"

const cancellation = (error: Error, message?: string): StopReason => {
  if (message !== undefined) Object.defineProperty(error, "message", { value: message, configurable: true })
  // The stack of its first use would mislead about the others, and keep what was running then in memory.
  error.stack = `${error.name}: ${error.message}`
  return { exit: Exit.fail(error), state: "cancelled", retryable: false }
}

const CLEARED = "The job was cancelled by clear before it started. Submit it again if it is still needed."

const tenantIsFull = (tenant: Job.Key | undefined, capacity: number): string =>
  `The queue of ${tenant === undefined ? "the jobs that have no tenant" : `the tenant ${quote(String(tenant))}`} is full ` +
  `(capacity ${capacity}). Try again later, raise tenants.capacity, or set queue.whenFull to "wait".`

export const isErrorOf = (reason: StopReason | undefined, error: unknown): boolean =>
  reason?.exit._tag === "Failure" && Cause.squash(reason.exit.cause) === error

/** The reasons that say nothing about one job. Each is made once a pool, as an error is slow to make. */
export class StopReasons {
  private cancelledReason: StopReason | undefined = undefined
  private closedReason: StopReason | undefined = undefined
  private clearedReason: StopReason | undefined = undefined
  private lastFull: { readonly capacity: number; readonly tenant: unknown; readonly reason: StopReason } | undefined =
    undefined

  get cancelled(): StopReason {
    return (this.cancelledReason ??= cancellation(new JobCancelled()))
  }

  get closed(): StopReason {
    return (this.closedReason ??= cancellation(new PoolClosed()))
  }

  get cleared(): StopReason {
    return (this.clearedReason ??= cancellation(new JobCancelled(), CLEARED))
  }

  /** Whether this is the error of a job that this very pool was told to cancel. */
  isCancellation(error: unknown): boolean {
    return [this.cancelledReason, this.clearedReason].some((reason) => isErrorOf(reason, error))
  }

  /** For a job that has found the pool's queue full, or that of its tenant. */
  full(capacity: number, isTenants: boolean, job: JobRecord): StopReason {
    const tenant = isTenants ? job.extras?.tenantName : null
    if (this.lastFull?.capacity !== capacity || this.lastFull.tenant !== tenant) {
      const message = tenant === null ? undefined : tenantIsFull(tenant, capacity)
      this.lastFull = { capacity, tenant, reason: cancellation(new QueueFull({ capacity }), message) }
    }
    return this.lastFull.reason
  }
}

const cancellations = new WeakMap<object, unknown>()

/** An interruption in place of a `JobCancelled`, for a caller whose type lacks that. */
export const interruptionFor = (cancelled: unknown): Cause.Interrupt => {
  const interruption = Cause.makeInterruptReason()
  cancellations.set(interruption, cancelled)
  return interruption
}

/** The `JobCancelled` that an interruption stands for. */
export const cancellationIn = ({ reasons }: Cause.Cause<unknown>): unknown =>
  cancellations.get(reasons[0]!) ?? new JobCancelled()

export const timedOut = (
  option: "timeout" | "deadline",
  phase: "queued" | "running",
  millis: number,
  dueAt?: number
): StopReason => ({
  exit: Exit.fail(new JobTimeout({ option, phase, after: Duration.millis(millis) })),
  state: "failed",
  retryable: option === "timeout",
  dueAt
})

export const failure = (exit: Exit.Exit<never, unknown>): StopReason => ({ exit, state: "failed", retryable: false })

/** What a stopped attempt settles with: the reason for the stop, and whatever else went wrong as it stopped. */
export const stoppedExit = (stop: StopReason, exit: AnyExit): AnyExit => {
  if (exit._tag === "Success" || stop.exit._tag === "Success") return stop.exit
  const others = exit.cause.reasons.filter((reason) => reason._tag !== "Interrupt")
  return others.length === 0 ? stop.exit : Exit.failCause(Cause.fromReasons([...stop.exit.cause.reasons, ...others]))
}
