/**
 * A promise rejects with one value, and a `Cause` may hold several. This picks the one, and logs the others.
 */
import * as Cause from "effect/Cause"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { JobCancelled, PoolClosed } from "../api/errors.ts"
import { cancellationIn } from "../model/stopReasons.ts"
import type { Loop } from "../scheduler/loop.ts"
import { logFailure } from "../util/log.ts"

export type Logs = Pick<Loop, "log">

/** Whether what was thrown only says that the work was told to stop, by this signal or by a pool. */
export const isAbort = (thrown: unknown, signal: AbortSignal | undefined): boolean => {
  if (signal?.aborted === true && thrown === signal.reason) return true
  try {
    return thrown instanceof JobCancelled || thrown instanceof PoolClosed || (thrown as Error)?.name === "AbortError"
  } catch {
    return false
  }
}

const thrownIn = (reason: Cause.Fail<unknown> | Cause.Die): unknown =>
  reason._tag === "Fail" ? reason.error : reason.defect

/** Logs the failures in a call's cause, other than aborts and those that its caller is `given`. */
export const logUntaken = (logs: Logs, cause: Cause.Cause<unknown>, ...given: Array<unknown>): void => {
  const untaken = cause.reasons.filter(
    (reason) =>
      reason._tag !== "Interrupt" && !given.includes(thrownIn(reason)) && !isAbort(thrownIn(reason), undefined)
  )
  if (untaken.length === 0) return
  logs.log(logFailure("A call ended with a failure that its caller was not given.", Cause.fromReasons(untaken)))
}

export const reasonIn = (cause: Cause.Cause<unknown>): unknown =>
  Cause.hasInterruptsOnly(cause) ? cancellationIn(cause) : Cause.squash(cause)

/** What a promise rejects with. */
export const errorOf = (logs: Logs, cause: Cause.Cause<unknown>, signal: AbortSignal | undefined): unknown => {
  const error = signal?.aborted === true ? signal.reason : reasonIn(cause)
  logUntaken(logs, cause, error)
  return error
}

export const promiseOf = <A>(logs: Logs, fiber: Fiber.Fiber<A, unknown>, signal: AbortSignal | undefined): Promise<A> =>
  new Promise((resolve, reject) => {
    fiber.addObserver((exit: Exit.Exit<A, unknown>) =>
      exit._tag === "Success" ? resolve(exit.value) : reject(errorOf(logs, exit.cause, signal))
    )
  })
