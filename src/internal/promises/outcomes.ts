import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import { reasonIn } from "./errors.ts"

/** Adds what `Promise.allSettled` would give for the job. */
export const withStatus = <Outcome extends Job.Outcome>(outcome: Outcome): Outcome & PromiseSettledResult<unknown> =>
  outcome.exit._tag === "Success"
    ? { ...outcome, status: "fulfilled", value: outcome.exit.value }
    : { ...outcome, status: "rejected", reason: reasonIn(outcome.exit.cause) }

export const eventWithStatus = (event: Pool.Event): Pool.Event => (event._tag === "Settled" ? withStatus(event) : event)
