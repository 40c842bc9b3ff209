/**
 * Stores a value that has no schema, as JSON. An error is `{ $error: { name, message, stack, cause }, ...fields }`,
 * and what JSON has no form for is shown as text. Whoever can read Redis sees it, so it holds no more than a log would.
 */
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import { decodeThrown, describeThrown, encodeThrown, type Thrown } from "../../../util/thrown.ts"

const ERROR = "$error"

const toRecord = (fields: ReadonlyArray<readonly [string, Thrown]>) =>
  Object.fromEntries(fields.map(([name, value]) => [name, toJson(value)]))

/** A stack repeats its error's message. A long one is cut out of it, and `messageAt` says from where. */
const LONG_MESSAGE = 1024

const withoutRepeat = (hidden: Record<string, unknown>, message: unknown) => {
  const { stack } = hidden
  if (typeof stack !== "string" || typeof message !== "string" || message.length < LONG_MESSAGE) return hidden
  const messageAt = stack.indexOf(message)
  return messageAt < 0 ? hidden : { ...hidden, stack: stack.replace(message, ""), messageAt }
}

const withRepeat = ({ messageAt, ...hidden }: Record<string, unknown>, message: unknown) => {
  const { stack } = hidden
  if (typeof stack !== "string" || typeof messageAt !== "number") return hidden
  return { ...hidden, stack: stack.slice(0, messageAt) + String(message) + stack.slice(messageAt) }
}

const toJson = (thrown: Thrown): unknown => {
  if ("items" in thrown) return thrown.items.map(toJson)
  if (thrown._tag === "Object") return toRecord(thrown.fields)
  if (thrown._tag === "Error") {
    const [fields, hidden] = [toRecord(thrown.fields), toRecord(thrown.hidden)]
    return { ...fields, [ERROR]: withoutRepeat(hidden, hidden.message ?? fields.message) }
  }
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
    ? {
        _tag: "Error",
        hidden: toFields(withRepeat(hidden, hidden.message ?? fields.message)),
        fields: toFields(fields)
      }
    : { _tag: "Object", fields: toFields(json) }
}

export const storeDefect = (defect: unknown): unknown => toJson(encodeThrown(defect, { forText: true }))

/** Shortens each long text in what `storeDefect` gave. */
export const clipped = (json: unknown, max: number): unknown => {
  if (typeof json === "string") {
    return json.length > max ? `${json.slice(0, max)}… (${json.length} characters, too many to store)` : json
  }
  if (Array.isArray(json)) return json.map((item) => clipped(item, max))
  if (!Predicate.isObject(json)) return json
  return Object.fromEntries(Object.entries(json).map(([name, value]) => [name, clipped(value, max)]))
}

/** What is stored of a defect that has too many parts for `clipped` to help. */
export const summaryOf = (defect: unknown): unknown => ({
  [ERROR]: { name: "Error", message: `${describeThrown(defect)} (the rest was too large to store)` }
})

/** The lines of an error's stack that name its frames. */
export const framesOf = (error: unknown): string => {
  const stored = storeDefect(error)
  const hidden = Predicate.isObject(stored) ? stored[ERROR] : undefined
  const stack = Predicate.isObject(hidden) && typeof hidden.stack === "string" ? hidden.stack : ""
  return (stack.match(/^ +at .*/gm) ?? []).join("\n")
}

export const loadDefect = (stored: unknown): unknown => decodeThrown(fromJson(stored))
