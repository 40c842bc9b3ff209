import * as Cause from "effect/Cause"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { JobCancelled } from "../api/errors.ts"

/** What a promise rejects with. */
export const errorOf = (cause: Cause.Cause<unknown>, signal: AbortSignal | undefined): unknown => {
  if (signal?.aborted === true) return signal.reason
  return Cause.hasInterruptsOnly(cause) ? new JobCancelled() : Cause.squash(cause)
}

export const promiseOf = <A>(fiber: Fiber.Fiber<A, unknown>, signal: AbortSignal | undefined): Promise<A> =>
  new Promise((resolve, reject) => {
    fiber.addObserver((exit: Exit.Exit<A, unknown>) =>
      exit._tag === "Success" ? resolve(exit.value) : reject(errorOf(exit.cause, signal))
    )
  })
