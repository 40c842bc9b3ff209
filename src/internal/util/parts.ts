/**
 * Searches a value for the objects that a copy of it would hold. This file loads no Effect.
 */
import { isError, tagOf } from "./classes.ts"

const partsOf = (value: object): Iterable<unknown> => {
  if (ArrayBuffer.isView(value)) return [value.buffer]
  if (isError(value)) return ["cause", ...Object.getOwnPropertyNames(value)].map((name) => Reflect.get(value, name))
  const fields = Object.values(value)
  const tag = tagOf(value)
  return tag === "Map" || tag === "Set" ? [...(value as Iterable<unknown>), ...fields] : fields
}

/** Asks `test` of each object once, until it gives true. The search ends at a part that cannot be read, or is too deep. */
export const somePart = (value: unknown, test: (part: object) => boolean): boolean => {
  const seen = new Set<object>()
  const search = (part: unknown): boolean => {
    if (typeof part !== "object" || part === null || seen.has(part)) return false
    if (test(part)) return true
    seen.add(part)
    for (const each of partsOf(part)) if (search(each)) return true
    return false
  }
  try {
    return search(value)
  } catch {
    return false
  }
}
