/**
 * How an `Exit` is stored: values and typed errors through their schemas, the pool's errors by their fields.
 */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import * as Formatter from "effect/Formatter"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as Errors from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import type { AnyExit } from "../../../model/job.ts"
import { type Codec, type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { loadDefect, storeDefect } from "./defects.ts"
import { MAX_BYTES, type Reason, type StoredExit } from "./format.ts"

export const jsonCodec = (task: Task.Any): TaskCodec =>
  taskCodec(task, (schema) => Schema.toCodecJson(schema as Schema.Codec<unknown, unknown>))

/** The path, last key first, to a part that `JSON.stringify` would change. `Schema.Any` and transferables let such parts by. */
const unlikeJson = (value: unknown): Array<PropertyKey> | undefined => {
  if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return
  if (typeof value !== "object") return []
  const isList = Array.isArray(value)
  if (!isList && ![Object.prototype, null].includes(Object.getPrototypeOf(value))) return []
  for (const key of isList ? value.keys() : Object.keys(value)) {
    const path = unlikeJson(Reflect.get(value, key))
    if (path !== undefined) return [...path, key]
  }
  return undefined
}

/** Throws `CodecError`. */
export const toJson = (codec: Codec, value: unknown): unknown => {
  const encoded = codec.encode(value)
  let path: Array<PropertyKey> | undefined
  try {
    path = unlikeJson(encoded)
  } catch {
    throw codec.error([], "it is circular, or too deep for JSON")
  }
  if (path === undefined) return encoded
  throw codec.error(
    path.reverse(),
    "its schema gives it no JSON form, which Redis needs (for bytes, use Schema.Uint8Array)"
  )
}

/** Gives a value as JSON. Throws `CodecError` if Redis should not be given that much. */
export const withinLimit = (codec: Codec, value: unknown): string => {
  const json = JSON.stringify(value)
  const bytes = Buffer.byteLength(json)
  if (bytes <= MAX_BYTES) return json
  const advice = "Store the data elsewhere, and pass a reference to it"
  throw codec.error([], `it takes ${bytes} bytes as JSON, and the limit is ${MAX_BYTES}. ${advice}`)
}

/** The fields that are stored of each of the pool's errors. */
const storedFields = {
  PoolClosed: [],
  JobCancelled: [],
  JobTimeout: ["phase", "option", "after"],
  WorkerStartFailed: ["reason", "detail", "cause"],
  WorkerCrashed: ["reason", "exitCode", "signal", "cause"],
  CodecError: ["task", "part", "path", "detail"],
  BackendError: ["reason", "detail", "cause"]
}
type Tag = keyof typeof storedFields
const classes: Record<Tag, new (fields: never) => unknown> = Errors
const tags = Object.keys(storedFields) as Array<Tag>

const storeField = (name: string, value: unknown): unknown => {
  if (name === "after") return Duration.toMillis(value as Duration.Duration)
  if (name === "path") return (value as Array<unknown>).map((key) => (typeof key === "symbol" ? String(key) : key))
  return name === "cause" ? storeDefect(value) : value
}

const loadField = (name: string, value: unknown): unknown =>
  name === "after" ? Duration.millis(Number(value)) : name === "cause" ? loadDefect(value) : value

const convert = (tag: Tag, from: object, field: typeof storeField) =>
  Object.fromEntries(
    storedFields[tag].flatMap((name) => {
      const value: unknown = Reflect.get(from, name)
      return value === undefined ? [] : [[name, field(name, value)]]
    })
  )

export const storePoolError = (error: unknown): Reason | undefined => {
  const tag = tags.find((each) => error instanceof classes[each])
  return tag && { kind: "pool", tag, fields: convert(tag, error as object, storeField) }
}

const storeReason = (codec: TaskCodec, reason: Cause.Reason<unknown>): Reason => {
  if (reason._tag === "Interrupt") return { kind: "interrupt" }
  if (reason._tag === "Die") return { kind: "defect", value: storeDefect(reason.defect) }
  return storePoolError(reason.error) ?? { kind: "error", value: toJson(codec.error, reason.error) }
}

/** Throws `CodecError`. */
export const storeExit = (codec: TaskCodec, exit: AnyExit): StoredExit => {
  const stored =
    exit._tag === "Success"
      ? { success: toJson(codec.success, exit.value) }
      : { failure: exit.cause.reasons.map((reason) => storeReason(codec, reason)) }
  withinLimit(exit._tag === "Success" ? codec.success : codec.error, stored)
  return stored
}

const loadReason = (codec: TaskCodec, reason: Reason): Cause.Reason<unknown> => {
  if (reason.kind === "interrupt") return Cause.makeInterruptReason()
  if (reason.kind === "defect") return Cause.makeDieReason(loadDefect(reason.value))
  if (reason.kind !== "pool") return Cause.makeFailReason(codec.error.decode(reason.value))
  const tag = tags.find((each) => each === reason.tag)
  const detail = `The job failed with ${reason.tag}, which this release does not know. Upgrade effect-workpool here.`
  return Cause.makeFailReason(
    tag === undefined
      ? new Errors.BackendError({ reason: "format", detail })
      : new classes[tag](convert(tag, reason.fields, loadField) as never)
  )
}

/** A value that does not fit this side's schema becomes a failure. */
export const loadExit = (codec: TaskCodec, exit: StoredExit): AnyExit => {
  try {
    return "success" in exit
      ? Exit.succeed(codec.success.decode(exit.success))
      : Exit.failCause(Cause.fromReasons(exit.failure.map((reason) => loadReason(codec, reason))))
  } catch (error) {
    return Exit.fail(error)
  }
}

/** One line about a failure, for a dashboard. */
export const summary = (error: unknown): string =>
  Predicate.isError(error)
    ? `${error.name}: ${error.message || Formatter.format({ ...error })}`
    : Formatter.format(error)
