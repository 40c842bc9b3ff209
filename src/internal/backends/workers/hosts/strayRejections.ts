/**
 * Tells a promise that a finished job left rejected from one of a job that still runs.
 */
import { AsyncLocalStorage } from "node:async_hooks"
import { constVoid } from "effect/Function"

/** Before Node 24 a store works by hooks, which make every `await` three times as slow. That kind has `enabled`. */
const origin = ((store) => ("enabled" in store ? undefined : store))(new AsyncLocalStorage<number>())

export const enterJob = (ref: number): void => origin?.enterWith(ref)

/**
 * Asks `spare` before the worker dies of a job's rejected promise. An exception that nothing caught is another matter:
 * it may have left anything half done.
 */
export const onJobRejection = (spare: (ref: number, error: unknown) => boolean): void => {
  process.prependListener("uncaughtExceptionMonitor", (error, kind) => {
    const ref = origin?.getStore()
    if (kind !== "unhandledRejection" || ref === undefined || process.listenerCount("uncaughtException") > 0) return
    if (spare(ref, error)) process.once("uncaughtException", constVoid)
  })
}
