/**
 * Stores a value that has no schema, as JSON. An error is `{ $error: { name, message, stack, cause }, ...fields }`,
 * and what JSON has no form for is shown as text.
 */
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import { decodeThrown, encodeThrown, type Thrown } from "../../../util/thrown.ts"

const ERROR = "$error"

const toRecord = (fields: ReadonlyArray<readonly [string, Thrown]>) =>
  Object.fromEntries(fields.map(([name, value]) => [name, toJson(value)]))

const toJson = (thrown: Thrown): unknown => {
  if ("items" in thrown) return thrown.items.map(toJson)
  if (thrown._tag === "Object") return toRecord(thrown.fields)
  if (thrown._tag === "Error") return { ...toRecord(thrown.fields), [ERROR]: toRecord(thrown.hidden) }
  const value = thrown.value ?? null
  const isJson = value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)
  return isJson ? value : Formatter.format(value)
}

const toFields = (record: object) => Object.entries(record).map(([name, value]) => [name, fromJson(value)] as const)

const fromJson = (json: unknown): Thrown => {
  if (Array.isArray(json)) return { _tag: "Array", items: json.map(fromJson) }
  if (!Predicate.isObject(json)) return { _tag: "Value", value: json }
  const { [ERROR]: hidden, ...fields } = json
  return Predicate.isObject(hidden)
    ? { _tag: "Error", hidden: toFields(hidden), fields: toFields(fields) }
    : { _tag: "Object", fields: toFields(json) }
}

export const storeDefect = (defect: unknown): unknown => toJson(encodeThrown(defect))

export const loadDefect = (stored: unknown): unknown => decodeThrown(fromJson(stored))
