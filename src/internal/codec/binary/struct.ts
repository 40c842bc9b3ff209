/**
 * Structs: their fields in the schema's order, with a byte before each optional one that says whether it is there.
 */
import { defineField } from "../../util/classes.ts"
import type { Coder } from "./cursor.ts"
import { generate } from "./generate.ts"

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

/** Does what `looped` does. A name enters the source only through `JSON.stringify`, as a string literal. */
const unrolled = (fields: ReadonlyArray<Field>): Coder | undefined => {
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
  const source = `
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
  return generate({ fields, isFields }, source)
}

export const struct = (fields: ReadonlyArray<Field>): Coder =>
  (fields.every(({ name }) => name !== "__proto__") ? unrolled(fields) : undefined) ?? looped(fields)
