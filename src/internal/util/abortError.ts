import { defineField } from "./classes.ts"

/** The reason of a job's signal: what a bare `abort()` gives, with the error that stopped the job as its cause. */
export const abortError = (cause: unknown): DOMException => {
  const error = new DOMException("This operation was aborted", "AbortError")
  if (cause !== undefined) defineField(error, "cause", cause, false)
  return error
}
