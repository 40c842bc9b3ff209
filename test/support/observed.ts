import { Chunk, HashMap, HashSet, Redacted } from "effect"

/** The properties in which Effect's types cache what they compute lazily. */
const caches = ["partsUtc", "partsAdjusted", "adjustedEpochMilliseconds", "normalized", "format", "stack"]

const contentOf = (value) => {
  if (Redacted.isRedacted(value)) return [Redacted.value(value), value.label]
  if (Chunk.isChunk(value)) return [...value]
  // Hashed collections have no order.
  if (HashSet.isHashSet(value) || HashMap.isHashMap(value)) return [...value].map(String).sort()
  if (value instanceof Date) return value.getTime()
  if (value instanceof URL) return value.href
  if (value instanceof RegExp) return [String(value), value.lastIndex]
  if (value instanceof Blob) return [value.name, value.type, value.size, value.lastModified]
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)]
  if (ArrayBuffer.isView(value) || [Map, Set, URLSearchParams, FormData].some((type) => value instanceof type)) {
    return [...value]
  }
}

/**
 * All that can be observed of a value, for `isDeepStrictEqual`: classes, hidden state and properties that are not
 * enumerable too. Schema gives a struct the usual prototype, so the lack of one is not counted.
 */
export const observed = (value) => {
  if (typeof value !== "object" || value === null) return value
  const type = Object.getPrototypeOf(value) ?? Object.prototype
  if (Array.isArray(value)) return [type, ...value.map(observed)]
  const content = contentOf(value)
  if (content !== undefined) return [type, observed(content)]
  const keys = Object.getOwnPropertyNames(value).filter((key) => !caches.includes(key))
  return [type, new Map(keys.map((key) => [key, observed(value[key])]))]
}
