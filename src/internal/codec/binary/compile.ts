/** Makes the coder of a layout. */
import * as Cause from "effect/Cause"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { checked, passesChecks, REFUSED } from "./checks.ts"
import { array, collection, record, recursion, union } from "./containers.ts"
import { type Coder, UNSUPPORTED } from "./cursor.ts"
import type { Layout } from "./layout.ts"
import { runParser } from "./parser.ts"
import { bigint, choice, number, string } from "./primitives.ts"
import { isDate } from "./schemaFacts.ts"
import { isPlainDate } from "./seenObjects.ts"
import { struct } from "./struct.ts"
import { tagged, writeDate } from "./tagged.ts"

const schemaOf = (ast: AST.AST) => Schema.make<Schema.Codec<unknown, unknown>>(ast)

const encodeBefore = (ast: AST.AST, inner: Coder): Coder["write"] => {
  const encoder = SchemaParser.encodeUnknownEffect(schemaOf(ast))
  const marked: Array<object> = []
  return (value, cursor) => {
    const exit = runParser(encoder, value, marked)
    if (marked.length > 0) {
      marked.length = 0
      throw UNSUPPORTED
    }
    if (exit._tag === "Success") return inner.write(exit.value, cursor)
    // After an issue a union tries its next member, but not after a defect.
    if (Cause.hasDies(exit.cause) || !SchemaIssue.isIssue(Cause.squash(exit.cause))) throw REFUSED
    return false
  }
}

/** Schema's parser costs more than the rest of a date does, so a valid one passes without it. `parsed` has the verdict on any other. */
const date = (ast: AST.AST, parsed: Coder): Coder => {
  const passes = passesChecks(ast)
  const isValid = (date: Date) => !Number.isNaN(date.getTime()) && passes(date)
  return {
    write: (value, cursor) => {
      if (!isPlainDate(value) || !isValid(value)) return parsed.write(value, cursor)
      writeDate(value, cursor)
      return true
    },
    read: (cursor) => {
      const value = tagged.read(cursor)
      if (cursor.raw || (value instanceof Date && isValid(value))) return value
      throw REFUSED
    }
  }
}

const decodeAfter = (ast: AST.AST, inner: Coder): Coder["read"] => {
  const decoder = SchemaParser.decodeUnknownEffect(schemaOf(ast))
  return (cursor) => {
    const encoded = inner.read(cursor)
    if (cursor.raw) return encoded
    const exit = runParser(decoder, encoded, undefined)
    if (exit._tag === "Success") return exit.value
    throw REFUSED
  }
}

const make = (layout: Layout): Coder => {
  switch (layout.kind) {
    case "string":
      return string
    case "number":
      return number
    case "bigint":
      return bigint
    case "choice":
      return choice(layout.values)
    case "tagged":
      return tagged
    case "struct":
      return struct(layout.fields.map((field) => ({ ...field, coder: compile(field.layout) })))
    case "record":
      return record(layout.key.checks && passesChecks(layout.key), compile(layout.value))
    case "array":
      return array(layout.elements.map(compile), layout.rest.map(compile), layout.minLength)
    case "collection":
      return collection(layout.collection, compile(layout.item))
    case "union": {
      const members = layout.members.map((member) => ({ tags: member.tags, coder: compile(member.layout) }))
      return union(members, layout.enveloped)
    }
    case "checked":
      return checked(layout.ast, compile(layout.inner))
    case "parsed": {
      const inner = compile(layout.inner)
      const parsed = { write: encodeBefore(layout.ast, inner), read: decodeAfter(layout.ast, inner) }
      return isDate(layout.ast) ? date(layout.ast, parsed) : parsed
    }
    case "decoded": {
      const inner = compile(layout.inner)
      return { write: inner.write, read: decodeAfter(layout.ast, inner) }
    }
    case "recursion":
      return recursion(() => compile(layout.target))
  }
}

const coders = new WeakMap<Layout, Coder>()

export const compile = (layout: Layout): Coder => {
  let coder = coders.get(layout)
  if (coder === undefined) coders.set(layout, (coder = make(layout)))
  return coder
}
