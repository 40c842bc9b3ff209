/**
 * Tells a promise that a finished job left rejected from one of a job that still runs.
 */
import { AsyncLocalStorage } from "node:async_hooks"
import { nodeProcess as process } from "../../../util/runtime.ts"

/** Before Node 24 a store works by hooks, which make every `await` three times as slow. That kind has `enabled`. */
const origin = ((store) => ("enabled" in store ? undefined : store))(new AsyncLocalStorage<{ ref: number }>())

/**
 * Entering a store takes 140 ns, a fifth of a tiny job. So once this many jobs have begun in one turn of the event loop,
 * the next takes over the store of the last, and whatever that has left behind then counts as its own.
 */
const STORES_PER_TURN = 16

let latest = { ref: 0 }
let jobsThisTurn = 0
const resolved = Promise.resolve()
const endTurn = () => void (jobsThisTurn = 0)

export const enterJob = (ref: number, isAlone: boolean): void => {
  if (origin === undefined) return
  if (jobsThisTurn++ === 0) void resolved.then(endTurn)
  if (jobsThisTurn > STORES_PER_TURN && isAlone) latest.ref = ref
  else origin.enterWith((latest = { ref }))
}

/**
 * Asks `survives` before the worker dies of a job's rejected promise. An exception that nothing caught is another matter:
 * it may have left anything half done.
 */
export const onJobRejection = (survives: (ref: number, error: unknown) => boolean): void => {
  process.prependListener("uncaughtExceptionMonitor", (error, kind) => {
    const ref = origin?.getStore()?.ref
    if (kind !== "unhandledRejection" || ref === undefined || process.listenerCount("uncaughtException") > 0) return
    if (survives(ref, error)) process.once("uncaughtException", () => {})
  })
}
