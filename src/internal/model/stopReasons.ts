import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { JobCancelled, JobTimeout, PoolClosed, QueueFull } from "../api/errors.ts"
import type { AnyExit, StopReason } from "./job.ts"

const cancellation = (error: Error): StopReason => {
  // The stack of its first use would mislead about the others, and keep what was running then in memory.
  error.stack = `${error.name}: ${error.message}`
  return { exit: Exit.fail(error), state: "cancelled", retryable: false }
}

/** The reasons that say nothing about one job. Each is made once a pool, as an error is slow to make. */
export class StopReasons {
  private cancelledReason: StopReason | undefined = undefined
  private closedReason: StopReason | undefined = undefined
  private fullReason: StopReason | undefined = undefined

  get cancelled(): StopReason {
    return (this.cancelledReason ??= cancellation(new JobCancelled()))
  }

  get closed(): StopReason {
    return (this.closedReason ??= cancellation(new PoolClosed()))
  }

  full(capacity: number): StopReason {
    return (this.fullReason ??= cancellation(new QueueFull({ capacity })))
  }
}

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
