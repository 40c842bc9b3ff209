/**
 * Structs: their fields in the schema's order, with a byte before each optional one that says whether it is there.
 *
 * This is the only place that generates code. An engine is quick with a property whose name is in the source, and
 * several times slower with one whose name is in a variable. So the two loops below are unrolled for each struct, and
 * run as they are where that is forbidden.
 */
import { defineField } from "../../util/classes.ts"
import type { Coder } from "./cursor.ts"

export type Fields = Record<string, unknown>

export interface Field {
  readonly name: string
  readonly optional: boolean
  readonly coder: Coder
}

export const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value)

/** Assigning to `__proto__` would set the prototype. */
export const setField = (fields: Fields, name: string, value: unknown): void => {
  if (name !== "__proto__") fields[name] = value
  else defineField(fields, name, value)
}

/** Schema takes a field that is inherited, unless every object inherits one of that name. */
const mustBeOwn = (name: string): boolean => name === "__proto__" || name in Object.prototype

const looped = (fields: ReadonlyArray<Field>): Coder => {
  const own = fields.map(({ name }) => mustBeOwn(name))
  return {
    write: (value, cursor) => {
      if (!isFields(value)) return false
      for (let index = 0; index < fields.length; index++) {
        const { coder, name, optional } = fields[index]!
        const present = own[index] ? Object.hasOwn(value, name) : name in value
        if (optional) cursor.writeByte(present ? 1 : 0)
        if (present ? !coder.write(value[name], cursor) : !optional) return false
      }
      return true
    },
    read: (cursor) => {
      const value: Fields = {}
      for (const { coder, name, optional } of fields) {
        if (!optional || cursor.readByte() !== 0) setField(value, name, coder.read(cursor))
      }
      return value
    }
  }
}

let serial = 0

/** A name enters the source only through `JSON.stringify`, as a string literal. */
const unrolled = (fields: ReadonlyArray<Field>): Coder => {
  const coders: Array<string> = []
  const writes: Array<string> = []
  // Fields up to the first optional one are read in an object literal, which is allocated in one step.
  const literal: Array<string> = []
  const assignments: Array<string> = []
  for (const [index, { name, optional }] of fields.entries()) {
    const key = JSON.stringify(name)
    const present = mustBeOwn(name) ? `Object.hasOwn(value, ${key})` : `${key} in value`
    const write = `if (!write${index}(value[${key}], cursor)) return false`
    const read = `read${index}(cursor)`
    coders.push(`const { write: write${index}, read: read${index} } = fields[${index}].coder`)
    writes.push(
      optional
        ? `if (${present}) { cursor.writeByte(1); ${write} } else cursor.writeByte(0)`
        : `if (!(${present})) return false; ${write}`
    )
    if (!optional && assignments.length === 0) literal.push(`${key}: ${read}`)
    else assignments.push(`${optional ? "if (cursor.readByte() !== 0) " : ""}value[${key}] = ${read}`)
  }
  // V8 shares what it learns between functions with the same source, so the serial number keeps them apart.
  const source = `"use strict" // ${serial++}
    ${coders.join("\n")}
    return {
      write(value, cursor) {
        if (!isFields(value)) return false
        ${writes.join("\n")}
        return true
      },
      read(cursor) {
        const value = { ${literal.join(", ")} }
        ${assignments.join("\n")}
        return value
      }
    }`
  return new Function("fields", "isFields", source)(fields, isFields) as Coder
}

/** A browser reports each refusal, so one is enough. */
let mayGenerate = true

export const struct = (fields: ReadonlyArray<Field>): Coder => {
  if (mayGenerate && fields.every(({ name }) => name !== "__proto__")) {
    try {
      return unrolled(fields)
    } catch {
      mayGenerate = false
    }
  }
  return looped(fields)
}
