import * as Predicate from "effect/Predicate"
import * as check from "../options/check.ts"

export interface CallOptions {
  readonly signal: AbortSignal | undefined
  /** The options that are meant for the pool, which checks them. */
  readonly others: unknown
}

const none: CallOptions = { signal: undefined, others: undefined }

const abortSignal = (option: string, value: unknown): AbortSignal =>
  Predicate.hasProperty(value, "aborted") && Predicate.hasProperty(value, "addEventListener")
    ? (value as AbortSignal)
    : check.invalid(option, "an AbortSignal, such as controller.signal", value)

/** Throws `InvalidOption`. */
export const callOptions = (options: unknown): CallOptions => {
  if (!Predicate.isObject(options)) return options === undefined ? none : { signal: undefined, others: options }
  const { signal, ...others } = options
  const isInherited = signal === (Object.prototype as check.Fields).signal
  return { signal: isInherited ? undefined : check.optional("signal", signal, abortSignal), others }
}

export const orRejection = (call: () => Promise<unknown>): Promise<unknown> => {
  try {
    return call()
  } catch (error) {
    return Promise.reject(error)
  }
}
