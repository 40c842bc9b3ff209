/** Applies a schema's own checks. */
import type * as AST from "effect/SchemaAST"
import type { Coder } from "./cursor.ts"
import { generate } from "./generate.ts"

/** Thrown where Schema is to go over the whole value, and say what is wrong with it. */
export const REFUSED: unique symbol = Symbol("refused")

const options: AST.ParseOptions = {}

const filtersOf = (checks: ReadonlyArray<AST.Check<unknown>> = []): ReadonlyArray<AST.Filter<unknown>> =>
  checks.flatMap((check) => (check._tag === "Filter" ? [check] : filtersOf(check.checks)))

/** Whether a value of the right type passes the checks that `ast` itself has. */
export const passesChecks = (ast: AST.AST): ((value: unknown) => boolean) => {
  const filters = filtersOf(ast.checks)
  return (value) => {
    for (let index = 0; index < filters.length; index++) {
      if (filters[index]!.run(value, ast, options) !== undefined) return false
    }
    return true
  }
}

const looped = (ast: AST.AST, inner: Coder): Coder => {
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

/** Does what `looped` does. */
const unrolled = (ast: AST.AST, { read, write }: Coder): Coder | undefined => {
  const filters = filtersOf(ast.checks)
  const passes = ["true", ...filters.map((_, at) => `filters[${at}].run(value, ast, options) === undefined`)].join(
    " && "
  )
  const source = `
    return {
      write: (value, cursor) => write(value, cursor) && ${passes},
      read: (cursor) => {
        const value = read(cursor)
        if (cursor.raw || (${passes})) return value
        throw REFUSED
      }
    }`
  return generate({ ast, filters, options, read, REFUSED, write }, source)
}

/** As in Schema, a check sees the value as it was given when encoding, and the finished one when decoding. */
export const checked = (ast: AST.AST, inner: Coder): Coder => unrolled(ast, inner) ?? looped(ast, inner)
