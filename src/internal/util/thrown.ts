/**
 * `thrownData.ts`, for a side that has Effect: what a `Redactable` hides stays hidden.
 */
import * as Formatter from "effect/Formatter"
import * as Redactable from "effect/Redactable"
import { isError } from "./classes.ts"
import { oneLine } from "./text.ts"
import { decodeThrown, type EncodeOptions, type Thrown, toThrown } from "./thrownData.ts"

export { decodeThrown, type Thrown } from "./thrownData.ts"

export const encodeThrown = (value: unknown, options: EncodeOptions = {}): Thrown =>
  toThrown(value, { redact: Redactable.redact, ...options })

let copyForText = (value: unknown): unknown => decodeThrown(encodeThrown(value, { forText: true }))

/** For a worker, which lacks the services that say what its submitter would hide. */
export const describeThrough = (copy: (value: unknown) => unknown): void => void (copyForText = copy)

/** A line for a message. It never throws, whatever the value's getters and `toString` do. */
export const describeThrown = (value: unknown, max?: number): string => {
  try {
    const safe = copyForText(value)
    const fields = isError(safe) && Object.keys(safe).length > 0 ? ` ${Formatter.format({ ...safe })}` : ""
    const text = isError(safe) ? `${safe.name}: ${safe.message}${fields}` : Formatter.format(safe)
    return oneLine(text, max)
  } catch {
    return "[Unreadable]"
  }
}
