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

type Callback = (...given: Array<unknown>) => unknown

export type RunCallback = (option: string, f: Callback, given: Array<unknown>) => Result

/** Calls a callback. The layer for promises has its own, to know the calls that a callback makes to a pool. */
export const CallbackRunner: Context.Reference<RunCallback> = Context.Reference<RunCallback>(
  "effect-workpool/CallbackRunner",
  { defaultValue: () => (_, f, given) => effectOf(f(...given)) }
)

/** Checks such a function, and makes it one that always gives an Effect. */
export const callback = (option: string, value: unknown): ((...given: Array<unknown>) => Result) => {
  const f = check.callable<Callback>(option, value)
  return (...given) => Effect.withFiber((fiber) => fiber.getRef(CallbackRunner)(option, f, given))
}
