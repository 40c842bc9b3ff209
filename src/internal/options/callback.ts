/**
 * Hooks and retry predicates, which may give an Effect, a promise or a plain value.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { isPromiseLike } from "effect/Predicate"
import * as check from "./check.ts"

type Result = Effect.Effect<unknown, unknown>

/** A promise has no signal to abort, so an interruption does not wait for it. */
export const effectOf = (result: unknown): Result => {
  if (Effect.isEffect(result)) return result as Result
  return isPromiseLike(result) ? Effect.promise(() => result) : Effect.succeed(result)
}

/** Calls a callback. The layer for promises has its own, to know the calls that a callback makes to a pool. */
export const CallbackRunner: Context.Reference<(call: () => unknown) => Result> = Context.Reference(
  "effect-workpool/CallbackRunner",
  { defaultValue: () => (call: () => unknown) => effectOf(call()) }
)

/** Checks such a function, and makes it one that always gives an Effect. */
export const callback = (option: string, value: unknown): ((...given: Array<unknown>) => Result) => {
  const f = check.callable<(...given: Array<unknown>) => unknown>(option, value)
  return (...given) => Effect.withFiber((fiber) => fiber.getRef(CallbackRunner)(() => f(...given)))
}
