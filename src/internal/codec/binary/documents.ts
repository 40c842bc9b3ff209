/**
 * A document is a value of many fields that JSON gives back exactly. The engine's parser builds one in about half the time
 * that a field at a time takes, and with objects that are quicker to use. So a document crosses as JSON.
 */
import type { Cursor } from "./cursor.ts"
import { isList } from "./instances.ts"
import type { SeenObjects } from "./seenObjects.ts"
import { readText, writeText } from "./text.ts"

/** With fewer fields, the calls into the engine cost more than they save. An object with so many is slow to fill by name. */
const MANY_FIELDS = 16
/** Small records in a list have one shape, and are quicker a field at a time. A document may have this many such fields more than others. */
const MAX_EXCESS_LISTED = 64
/** JSON is slow for long strings and for numbers. Each part weighs as many characters as take the same time. */
const WEIGHT_OF_PART = 16
const WEIGHT_OF_FRACTION = 96
const MAX_WEIGHT_PER_FIELD = 100
/** The text of a larger value would be a burden on the heap. */
const MAX_WEIGHT = 8 << 20
const MAX_DEPTH = 64

/** A handler may replace them. */
const { parse, stringify } = JSON

/** Walks a value for as long as it may be a document. */
class Survey {
  private fields = 0
  private listedFields = 0
  private weight = 0
  private readonly seen: SeenObjects

  constructor(seen: SeenObjects) {
    this.seen = seen
  }

  isDocument(value: object): boolean {
    return this.fits(value, 0, false) && this.fields >= MANY_FIELDS && this.weight <= MAX_WEIGHT_PER_FIELD * this.fields
  }

  private fits(value: unknown, depth: number, isListed: boolean): boolean {
    this.weight += WEIGHT_OF_PART
    if (typeof value === "string") return (this.weight += value.length) < MAX_WEIGHT
    if (typeof value === "number") {
      if (!Number.isInteger(value)) this.weight += WEIGHT_OF_FRACTION
      return Number.isFinite(value) && !Object.is(value, -0)
    }
    if (typeof value !== "object" || value === null) return value === null || typeof value === "boolean"
    if (depth === MAX_DEPTH || this.weight > MAX_WEIGHT || this.seen.visit(value) >= 0) return false
    if (Object.getPrototypeOf(value) === Object.prototype) return this.fieldsFit(value, depth + 1, isListed)
    return Array.isArray(value) && value.constructor === Array && this.itemsFit(value, depth + 1, isListed)
  }

  private fieldsFit(fields: object, depth: number, isListed: boolean): boolean {
    let count = 0
    for (const name in fields) {
      count++
      if (!this.fits((fields as Record<string, unknown>)[name], depth, isListed)) return false
    }
    if (isListed && count < MANY_FIELDS) this.listedFields += count
    else this.fields += count
    return this.listedFields <= this.fields + MAX_EXCESS_LISTED && !("toJSON" in fields)
  }

  private itemsFit(items: ReadonlyArray<unknown>, depth: number, isInList: boolean): boolean {
    if (items.length > MAX_WEIGHT_PER_FIELD * MANY_FIELDS && typeof items[0] !== "object") return false
    // The arguments of a call are a list too, though no list of records.
    const isListed = isInList || items.length > 3
    for (let index = 0; index < items.length; index++) if (!this.fits(items[index], depth, isListed)) return false
    return isList(items) && !("toJSON" in items)
  }
}

const inheritsFields = (): boolean => {
  for (const _ in Object.prototype) return true
  return false
}

/** Writes a value after `tag` if it is a document. Its objects take their numbers as they would a field at a time. */
export const writeDocument = (tag: number, value: object, cursor: Cursor): boolean => {
  if (Object.getPrototypeOf(value) !== Object.prototype && !Array.isArray(value)) return false
  const { seen } = cursor
  const before = seen.count
  let text: string | undefined
  try {
    if (new Survey(seen).isDocument(value) && !inheritsFields()) text = stringify(value)
  } catch {
    // A getter has thrown. It will again, where its path is known.
  }
  if (text === undefined) {
    seen.truncate(before)
    return false
  }
  cursor.writeByte(tag)
  cursor.writeCount(seen.count - before)
  writeText(text, cursor)
  return true
}

export const readDocument = (cursor: Cursor): object => {
  const objects = cursor.readCount()
  const value: object = parse(readText(cursor))
  cursor.seen.addTree(value, objects)
  return value
}
