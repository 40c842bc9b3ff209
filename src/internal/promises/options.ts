/**
 * Turns the options of a plain call into those of an Effect's. What it does not know is left for the pool to check.
 */
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import * as check from "../options/check.ts"
import { hookNames } from "../options/job.ts"
import { callback } from "./invocation.ts"

export interface CallOptions {
  readonly signal: AbortSignal | undefined
  readonly others: unknown
}

const none: CallOptions = { signal: undefined, others: undefined }
const callbackNames = [...hookNames, "onProgress"]
const predicateNames = ["while", "until"]

const abortSignal = (option: string, value: unknown): AbortSignal =>
  Predicate.hasProperty(value, "aborted") && Predicate.hasProperty(value, "addEventListener")
    ? (value as AbortSignal)
    : check.invalid(option, "an AbortSignal, such as controller.signal", value)

const withCallbacks = (given: check.Fields, names: ReadonlyArray<string>): check.Fields => {
  let result = given
  for (const name of names) {
    const f = given[name]
    if (typeof f === "function") result = { ...result, [name]: callback(f as () => unknown) }
  }
  return result
}

/** Throws `InvalidOption`. */
export const callOptions = (options: unknown): CallOptions => {
  if (!Predicate.isObject(options)) return options === undefined ? none : { signal: undefined, others: options }
  const { retry, signal, ...others } = options
  const mayHavePredicates = Predicate.isObject(retry) && !Schedule.isSchedule(retry)
  if (retry !== undefined) others.retry = mayHavePredicates ? withCallbacks(retry, predicateNames) : retry
  return { signal: check.optional("signal", signal, abortSignal), others: withCallbacks(others, callbackNames) }
}
