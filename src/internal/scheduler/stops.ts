import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { JobCancelled, JobTimeout, PoolClosed, QueueFull } from "../api/errors.ts"
import type { AnyExit, Stop } from "../model/job.ts"

const cancellation = (error: Error): Stop => {
  // The stack of its first use would mislead about the others, and keep what was running then in memory.
  error.stack = `${error.name}: ${error.message}`
  return { exit: Exit.fail(error), tally: "cancelled", retryable: false }
}

/** The stops that say nothing about one job. Each is made once a pool, as an error is slow to make. */
export class Stops {
  private cancelledStop: Stop | undefined = undefined
  private closedStop: Stop | undefined = undefined
  private fullStop: Stop | undefined = undefined

  get cancelled(): Stop {
    return (this.cancelledStop ??= cancellation(new JobCancelled()))
  }

  get closed(): Stop {
    return (this.closedStop ??= cancellation(new PoolClosed()))
  }

  full(capacity: number): Stop {
    return (this.fullStop ??= cancellation(new QueueFull({ capacity })))
  }
}

export const timedOut = (option: "timeout" | "deadline", phase: "queued" | "running", millis: number): Stop => ({
  exit: Exit.fail(new JobTimeout({ option, phase, after: Duration.millis(millis) })),
  tally: "failed",
  retryable: option === "timeout"
})

export const failure = (exit: Exit.Exit<never, unknown>): Stop => ({ exit, tally: "failed", retryable: false })

/** What a stopped attempt settles with: the reason for the stop, and whatever else went wrong as it stopped. */
export const stoppedExit = (stop: Stop, exit: AnyExit): AnyExit => {
  if (exit._tag === "Success" || stop.exit._tag === "Success") return stop.exit
  const others = exit.cause.reasons.filter((reason) => reason._tag !== "Interrupt")
  return others.length === 0 ? stop.exit : Exit.failCause(Cause.fromReasons([...stop.exit.cause.reasons, ...others]))
}
