import * as Cause from "effect/Cause"
import { JobCancelled } from "../api/errors.ts"

/** What a promise rejects with. */
export const errorOf = (cause: Cause.Cause<unknown>, signal: AbortSignal | undefined): unknown => {
  if (signal?.aborted === true) return signal.reason
  return Cause.hasInterruptsOnly(cause) ? new JobCancelled() : Cause.squash(cause)
}
