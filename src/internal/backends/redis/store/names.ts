/**
 * Which names, ids, keys and priorities Redis can store.
 */
import * as check from "../../../options/check.ts"

/** The most that a name, an id or a key may take in Redis. Such a key leaves a job's data room for a small payload. */
const MAX_NAME_BYTES = 1_000_000

export const escapeUnit = (unit: string): string => `%${unit.charCodeAt(0).toString(16).padStart(4, "0")}`

/** One to one, by UTF-16 unit, so that any string is safe in a Redis key and cannot pass for a separator. */
export const escape = (text: string): string => text.replace(/[^\w.-]/g, escapeUnit)

/** Throws `InvalidOption` for text that is too long once it is written as `stored`. */
export const checkLength = (option: string, text: string, stored: (text: string) => string = escape): void => {
  // No unit takes more than six bytes.
  if (6 * text.length < MAX_NAME_BYTES) return
  const bytes = Buffer.byteLength(stored(text))
  if (bytes <= MAX_NAME_BYTES) return
  check.invalid(option, `a string that takes at most ${MAX_NAME_BYTES} bytes in Redis, and not ${bytes}`, text)
}

/** Priorities are whole numbers, within this of 0. */
export const PRIORITY_RANGE: number = 2 ** 20

/** Throws `InvalidOption`. */
export const checkPriority = (priority: number): void => {
  if (Number.isInteger(priority) && Math.abs(priority) < PRIORITY_RANGE) return
  const most = PRIORITY_RANGE - 1
  check.invalid("priority", `a whole number from -${most} to ${most}, which Redis can store`, priority)
}
