/**
 * Values with no schema: each starts with a tag that says what it is. What is read is what was written, class
 * and all. This takes what is common and quick to copy, and leaves the rest to a clone.
 */
import { readTypedArray, writeTypedArray } from "./bytes.ts"
import { type Coder, type Cursor, DAMAGED, FULL, UNSUPPORTED, type WriteResult } from "./cursor.ts"
import { readBigInt, readNumber, writeBigInt, writeNumber } from "./numbers.ts"
import { type Fields, setField } from "./struct.ts"
import { readText, writeText } from "./text.ts"

const UNDEFINED = 0
const NULL = 1
const FALSE = 2
const TRUE = 3
const NUMBER = 4
const STRING = 5
const BIGINT = 6
const ARRAY = 7
const OBJECT = 8
const DATE = 9
const TYPED_ARRAY = 10
/** A date or a typed array that the value holds more than once, by its number. */
const REPEAT = 11

const write = (value: unknown, cursor: Cursor): void => {
  switch (typeof value) {
    case "undefined":
      return cursor.writeByte(UNDEFINED)
    case "boolean":
      return cursor.writeByte(value ? TRUE : FALSE)
    case "number":
      cursor.writeByte(NUMBER)
      return writeNumber(value, cursor)
    case "string":
      cursor.writeByte(STRING)
      return writeText(value, cursor)
    case "bigint":
      cursor.writeByte(BIGINT)
      return writeBigInt(value, cursor)
    case "object":
      return value === null ? cursor.writeByte(NULL) : writeObject(value, cursor)
    default:
      throw UNSUPPORTED
  }
}

const writeObject = (value: object, cursor: Cursor): void => {
  const number = cursor.seen.visit(value)
  if (number >= 0) {
    // With references to containers, a few damaged bytes could stand for a value too large to check.
    if (!(value instanceof Date || ArrayBuffer.isView(value))) throw UNSUPPORTED
    cursor.writeByte(REPEAT)
    cursor.writeCount(number)
  } else if (value instanceof Date) {
    if (value.constructor !== Date || Object.keys(value).length > 0) throw UNSUPPORTED
    cursor.writeByte(DATE)
    cursor.view.setFloat64(cursor.take(8), Date.prototype.getTime.call(value), true)
  } else if (ArrayBuffer.isView(value)) {
    cursor.writeByte(TYPED_ARRAY)
    writeTypedArray(value, cursor)
  } else {
    cursor.descend()
    if (Array.isArray(value)) writeItems(value, cursor)
    else if (Object.getPrototypeOf(value) === Object.prototype) writeFields(value as Fields, cursor)
    else throw UNSUPPORTED
    cursor.ascend()
  }
}

const writeItems = (items: ReadonlyArray<unknown>, cursor: Cursor): void => {
  const { length } = items
  if (items.constructor !== Array) throw UNSUPPORTED
  cursor.writeByte(ARRAY)
  cursor.writeCount(length)
  for (let index = 0; index < length; index++) {
    const item = items[index]
    if (item === undefined && !(index in items)) throw UNSUPPORTED
    write(item, cursor)
  }
  // A match of a RegExp, for one, has named properties too.
  if (Object.keys(items).length !== length) throw UNSUPPORTED
}

const writeFields = (fields: Fields, cursor: Cursor): void => {
  const names = Object.keys(fields)
  cursor.writeByte(OBJECT)
  cursor.writeCount(names.length)
  for (const name of names) {
    writeText(name, cursor)
    write(fields[name], cursor)
  }
}

const read = (cursor: Cursor): unknown => {
  const tag = cursor.readByte()
  switch (tag) {
    case UNDEFINED:
      return undefined
    case NULL:
      return null
    case FALSE:
    case TRUE:
      return tag === TRUE
    case NUMBER:
      return readNumber(cursor)
    case STRING:
      return readText(cursor)
    case BIGINT:
      return readBigInt(cursor)
    case ARRAY:
    case OBJECT: {
      cursor.seen.add(undefined)
      cursor.descend()
      const container = tag === ARRAY ? readItems(cursor) : readFields(cursor)
      cursor.ascend()
      return container
    }
    case DATE: {
      const date = new Date(cursor.view.getFloat64(cursor.take(8), true))
      cursor.seen.add(date)
      return date
    }
    case TYPED_ARRAY:
      return readTypedArray(cursor)
    case REPEAT: {
      const repeated = cursor.seen.get(cursor.readCount())
      if (repeated !== undefined) return repeated
    }
  }
  throw DAMAGED
}

const readItems = (cursor: Cursor): Array<unknown> => {
  const items: Array<unknown> = []
  for (let left = cursor.readCount(); left > 0; left--) items.push(read(cursor))
  return items
}

const readFields = (cursor: Cursor): Fields => {
  const fields: Fields = {}
  for (let left = cursor.readCount(); left > 0; left--) setField(fields, readText(cursor), read(cursor))
  return fields
}

export const tagged: Coder = {
  write: (value, cursor) => {
    write(value, cursor)
    return true
  },
  read
}

/** Writes a value that has no schema. The cursor moves only if it is "written". */
export const writeValue = (value: unknown, cursor: Cursor): WriteResult => {
  const start = cursor.at
  try {
    write(value, cursor)
  } catch (thrown) {
    cursor.abandon(start, thrown)
    return thrown === FULL ? "full" : "unsupported"
  }
  cursor.finish()
  return "written"
}

/** Reads what `writeValue` wrote. If the bytes are damaged, it may throw a `RangeError`. */
export const readValue = (cursor: Cursor): unknown => {
  const start = cursor.at
  try {
    const value = read(cursor)
    cursor.finish()
    return value
  } catch (thrown) {
    cursor.abandon(start, thrown)
    throw new RangeError(`The value at byte ${start} is damaged`)
  }
}
