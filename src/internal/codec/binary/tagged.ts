/**
 * Values with no schema: each starts with a tag that says what it is. This file alone decides what can cross to a worker
 * or back, and as what. A value is read as it was written, with its cycles and its built-in classes, or it is refused.
 *
 * The functions here recurse, so each level of a value is kept to few and small stack frames.
 */
import { baseClassOf, classOf, defineField, errorProperties, isError, makeError } from "../../util/classes.ts"
import { nodeProcess } from "../../util/runtime.ts"
import { type Binary, binaryTypeOf, readBinary, readRepeated, writeBinary } from "./bytes.ts"
import { type Coder, type Cursor, DAMAGED, FULL, listFor, UNSUPPORTED, type WriteResult } from "./cursor.ts"
import { readDocument, writeDocument } from "./documents.ts"
import { builtIns, inheritsNothing, isList, isOnlyItsFields } from "./instances.ts"
import { readKey } from "./keys.ts"
import { readBigInt, readNumber, writeBigInt, writeNumber } from "./numbers.ts"
import { losesItsClass, Refusal } from "./refusal.ts"
import { isPlainDate } from "./seenObjects.ts"
import { type Fields, setField } from "./struct.ts"
import { readText, writeText } from "./text.ts"

const UNDEFINED = 0
const NULL = 1
const FALSE = 2
const TRUE = 3
const NUMBER = 4
const STRING = 5
const BIGINT = 6
/** An array with no holes and no named properties. */
const LIST = 7
const OBJECT = 8
const BINARY = 9
/** An object that the value holds more than once, by its number. */
const REPEAT = 10
/** One of `builtIns`, by its position. */
const BUILT_IN = 11
const ERROR = 12
/** An attachment, by its position. */
const HOST_OBJECT = 13
/** A date with no fields, which is common enough to be worth a shorter form. */
const DATE = 14
/** See `documents.ts`. */
const DOCUMENT = 15

/** The bits before each property of an error. */
const IS_ENUMERABLE = 1
const IS_SYMBOL = 2

/** Adds a key to the path of what ended a write, unless that is one of the cursor's own signals. */
const under = (key: PropertyKey, thrown: unknown): unknown =>
  thrown === FULL || thrown === UNSUPPORTED ? thrown : Refusal.from(thrown).under(key)

const at = (key: PropertyKey, writePart: () => void): void => {
  try {
    writePart()
  } catch (thrown) {
    throw under(key, thrown)
  }
}

const write = (value: unknown, cursor: Cursor): void => {
  if (typeof value !== "object" || value === null) return writePrimitive(value, cursor)
  const isPlain = Object.getPrototypeOf(value) === Object.prototype
  if (!isPlain && isPlainDate(value)) return writeDate(value, cursor)
  const number = cursor.seen.visit(value)
  if (number >= 0) {
    writeRepeat(number, cursor)
  } else if (isPlain) {
    cursor.writeByte(OBJECT)
    writeFields(value, cursor)
  } else if (Array.isArray(value) && value.constructor === Array && isList(value)) {
    cursor.writeByte(LIST)
    writeItems(value, cursor)
  } else {
    writeInstance(value, cursor)
  }
}

const writeRepeat = (number: number, cursor: Cursor): void => {
  cursor.writeByte(REPEAT)
  cursor.writeCount(number)
}

/** As `tagged` does, for a value that `isPlainDate`. */
export const writeDate = (date: Date, cursor: Cursor): void => {
  const number = cursor.seen.visitDate(date)
  if (number >= 0) return writeRepeat(number, cursor)
  if (Object.keys(date).length > 0) return writeInstance(date, cursor)
  cursor.writeByte(DATE)
  cursor.view.setFloat64(cursor.take(8), date.getTime(), true)
}

const writePrimitive = (value: unknown, cursor: Cursor): void => {
  switch (typeof value) {
    case "string":
      cursor.writeByte(STRING)
      return writeText(value, cursor)
    case "number":
      cursor.writeByte(NUMBER)
      return writeNumber(value, cursor)
    case "boolean":
      return cursor.writeByte(value ? TRUE : FALSE)
    case "bigint":
      cursor.writeByte(BIGINT)
      return writeBigInt(value, cursor)
    case "function":
    case "symbol":
      throw new Refusal(() => `it cannot be sent, as it is a ${typeof value}`)
    default:
      return cursor.writeByte(value === null ? NULL : UNDEFINED)
  }
}

const writeItems = (items: ReadonlyArray<unknown>, cursor: Cursor): void => {
  const { length } = items
  cursor.writeCount(length)
  cursor.descend()
  let index = 0
  try {
    for (; index < length; index++) write(items[index], cursor)
  } catch (thrown) {
    throw under(index, thrown)
  }
  cursor.ascend()
}

const writeFields = (fields: object, cursor: Cursor): void => {
  const names = Object.keys(fields)
  cursor.writeCount(names.length)
  cursor.descend()
  let index = 0
  try {
    for (; index < names.length; index++) {
      writeText(names[index]!, cursor)
      write((fields as Fields)[names[index]!], cursor)
    }
  } catch (thrown) {
    throw under(keyIn(fields, names[index]!), thrown)
  }
  cursor.ascend()
}

const keyIn = (fields: object, name: string): PropertyKey =>
  Array.isArray(fields) && String(Number(name)) === name ? Number(name) : name

const writeInstance = (value: object, cursor: Cursor): void => {
  const dropsClass = cursor.attachments?.route.dropsClasses === true
  const binaryType = binaryTypeOf(value, dropsClass)
  if (binaryType >= 0) {
    cursor.writeByte(BINARY)
    return writeBinary(value as Binary, binaryType, cursor)
  }
  const type = classOf(value) ?? (inheritsNothing(value) ? "null" : dropsClass ? baseClassOf(value) : undefined)
  const position = builtIns.findIndex(({ name }) => name === type)
  if (position >= 0) return writeBuiltIn(value, position, cursor)
  if (type !== undefined && isError(value)) return writeError(value, type, cursor)
  const mayLoseClass = cursor.attachments?.route.isLocal !== true
  const isData = type === "Object" || (mayLoseClass && (value === nodeProcess?.env || isOnlyItsFields(value)))
  if (!isData) return writeHostObject(value, cursor)
  cursor.writeByte(OBJECT)
  writeFields(value, cursor)
}

const writeBuiltIn = (value: object, position: number, cursor: Cursor): void => {
  const { name, parts } = builtIns[position]!
  cursor.writeByte(BUILT_IN)
  cursor.writeByte(position)
  writeItems(parts?.(value as never) ?? [], cursor)
  if (name === "Set") writeItems([...(value as Set<unknown>)], cursor)
  if (name === "Map") {
    const entries = [...(value as Map<unknown, unknown>)]
    cursor.writeCount(entries.length)
    for (const [index, entry] of entries.entries()) at(index, () => writeItems(entry, cursor))
  }
  // The keys of a boxed string are its characters.
  writeFields(name === "String" ? {} : value, cursor)
}

const writeError = (error: Error, type: string, cursor: Cursor): void => {
  const properties = errorProperties(error, classOf(error) === undefined)
  cursor.writeByte(ERROR)
  writeItems(type === "DOMException" ? [type, error.message, error.name] : [type], cursor)
  cursor.writeCount(properties.length)
  cursor.descend()
  for (const { isEnumerable, key, value } of properties) {
    cursor.writeByte((isEnumerable ? IS_ENUMERABLE : 0) | (typeof key === "symbol" ? IS_SYMBOL : 0))
    writeText(typeof key === "symbol" ? Symbol.keyFor(key)! : key, cursor)
    at(key, () => write(value, cursor))
  }
  cursor.ascend()
}

const writeHostObject = (value: object, cursor: Cursor): void => {
  if (cursor.attachments === undefined) throw UNSUPPORTED
  const position = isError(value) ? undefined : cursor.attachments.addHostObject(value)
  if (position === undefined) throw losesItsClass(value, cursor.attachments.route)
  cursor.writeByte(HOST_OBJECT)
  cursor.writeCount(position)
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
    case LIST:
      return readItems(cursor, true)
    case OBJECT:
      return readFields(numbered({}, cursor), setField, cursor)
    case DATE:
      return numbered(new Date(cursor.view.getFloat64(cursor.take(8), true)), cursor)
    case DOCUMENT:
      return readDocument(cursor)
    case BINARY:
      return readBinary(cursor)
    case REPEAT:
      return readRepeated(cursor)
    case BUILT_IN:
      return readBuiltIn(cursor)
    case ERROR:
      return readError(cursor)
    case HOST_OBJECT:
      return numbered(cursor.readAttached(), cursor)
    default:
      throw DAMAGED
  }
}

/** An object takes its number before its contents are read, as they may refer to it. */
const numbered = <A extends object>(value: A, cursor: Cursor): A => {
  cursor.seen.add(value)
  return value
}

const readItems = (cursor: Cursor, isNumbered = false): Array<unknown> => {
  const length = cursor.readCount()
  const items = listFor(length)
  if (isNumbered) cursor.seen.add(items)
  cursor.descend()
  for (let index = 0; index < length; index++) items[index] = read(cursor)
  cursor.ascend()
  return items
}

const readFields = (fields: object, set: typeof setField, cursor: Cursor): object => {
  cursor.descend()
  for (let left = cursor.readCount(); left > 0; left--) set(fields as Fields, readKey(cursor), read(cursor))
  cursor.ascend()
  return fields
}

const readBuiltIn = (cursor: Cursor): object => {
  const type = builtIns[cursor.readByte()]
  if (type === undefined) throw DAMAGED
  const value = numbered(type.make(...(readItems(cursor) as Array<never>)), cursor)
  if (value instanceof Set) for (const item of readItems(cursor)) value.add(item)
  if (value instanceof Map) {
    for (let left = cursor.readCount(); left > 0; left--) value.set(...(readItems(cursor) as [unknown, unknown]))
  }
  return readFields(value, defineField, cursor)
}

const readError = (cursor: Cursor): Error => {
  const error = numbered(makeError(...(readItems(cursor) as Parameters<typeof makeError>)), cursor)
  cursor.descend()
  for (let left = cursor.readCount(); left > 0; left--) {
    const bits = cursor.readByte()
    const name = readText(cursor)
    defineField(error, bits & IS_SYMBOL ? Symbol.for(name) : name, read(cursor), (bits & IS_ENUMERABLE) !== 0)
  }
  cursor.ascend()
  return error
}

/** Only a whole value is tried as a document, so that no part of it is read more than twice. */
const writeWhole = (value: unknown, cursor: Cursor): boolean => {
  if (typeof value !== "object" || value === null || !writeDocument(DOCUMENT, value, cursor)) write(value, cursor)
  return true
}

export const tagged: Coder = { write: writeWhole, read }

/** Writes a value that has no schema. The cursor moves only if it is "written". The pool's own values are no documents. */
export const writeValue = (value: unknown, cursor: Cursor, isUsers: boolean = false): WriteResult => {
  const start = cursor.at
  try {
    ;(isUsers ? writeWhole : write)(value, cursor)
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
