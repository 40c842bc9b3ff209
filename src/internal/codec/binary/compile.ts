/** Makes the coder of a layout. */
import * as Cause from "effect/Cause"
import * as Schema from "effect/Schema"
import type * as AST from "effect/SchemaAST"
import * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { array, collection, record, recursion, union } from "./containers.ts"
import { type Coder, UNSUPPORTED } from "./cursor.ts"
import type { Layout } from "./layout.ts"
import { passesChecks, runParser } from "./parser.ts"
import { bigint, choice, number, string } from "./primitives.ts"
import { isDate } from "./schemaFacts.ts"
import { struct } from "./struct.ts"
import { tagged } from "./tagged.ts"

/** Thrown where Schema is to go over the whole value, and say what is wrong with it. */
const REFUSED = Symbol("refused")

/** As in Schema, a check sees the value as it was given when encoding, and the finished one when decoding. */
const checked = (ast: AST.AST, inner: Coder): Coder => {
  const passes = passesChecks(ast)
  return {
    write: (value, cursor) => inner.write(value, cursor) && passes(value),
    read: (cursor) => {
      const value = inner.read(cursor)
      if (cursor.raw || passes(value)) return value
      throw REFUSED
    }
  }
}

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
  const isValid = (value: unknown) => value instanceof Date && !Number.isNaN(value.getTime()) && passes(value)
  return {
    write: (value, cursor) => (isValid(value) ? tagged : parsed).write(value, cursor),
    read: (cursor) => {
      const value = tagged.read(cursor)
      if (cursor.raw || isValid(value)) return value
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
