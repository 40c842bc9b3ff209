/**
 * How an `Exit` is stored: values and typed errors through their schemas, the pool's errors by their fields.
 */
import * as Cause from "effect/Cause"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import * as Schema from "effect/Schema"
import * as Errors from "../../../api/errors.ts"
import type * as Task from "../../../api/task.ts"
import type { AnyExit } from "../../../model/job.ts"
import { type Codec, type TaskCodec, taskCodec } from "../../../codec/codec.ts"
import { stacksOf, withStacks } from "../../../codec/exit.ts"
import { quote } from "../../../util/text.ts"
import { describeThrown } from "../../../util/thrown.ts"
import { clipped, loadDefect, storeDefect, summaryOf } from "./defects.ts"
import {
  type JobData,
  MAX_BYTES,
  MAX_DEPTH,
  type Reason,
  seal,
  type StoredExit,
  type StoredProgress
} from "./format.ts"

export const jsonCodec = (task: Task.Any): TaskCodec =>
  taskCodec(task, (schema) => Schema.toCodecJson(schema as Schema.Codec<unknown, unknown>), {
    encode: storeDefect,
    decode: loadDefect
  })

/**
 * The path, last key first, to a part that `JSON.stringify` would change, or that is too deep. `Schema.Any` and
 * transferables let such parts by.
 */
const unlikeJson = (value: unknown, depth: number): Array<PropertyKey> | undefined => {
  if (value === null || typeof value === "string" || typeof value === "boolean" || Number.isFinite(value)) return
  if (typeof value !== "object" || depth === MAX_DEPTH) return []
  const isList = Array.isArray(value)
  if (!isList && ![Object.prototype, null].includes(Object.getPrototypeOf(value))) return []
  for (const key of isList ? value.keys() : Object.keys(value)) {
    const path = unlikeJson(Reflect.get(value, key), depth + 1)
    path?.push(key)
    if (path !== undefined) return path
  }
  return undefined
}

/** The error for a value that threw as it was read. Where little stack is left, a walk overflows before `MAX_DEPTH`. */
const unreadable = (codec: Codec, thrown: unknown) =>
  thrown instanceof RangeError && thrown.message.includes("call stack")
    ? codec.error([], "it is circular, or nested so deep that it overflowed the stack")
    : codec.error([], `reading it threw ${describeThrown(thrown)}`)

/** Throws `CodecError`. */
export const toJson = (codec: Codec, value: unknown): unknown => {
  const encoded = codec.encode(value)
  let path: Array<PropertyKey> | undefined
  try {
    path = unlikeJson(encoded, 0)
  } catch (thrown) {
    throw unreadable(codec, thrown)
  }
  if (path === undefined) return encoded
  if (path.length === MAX_DEPTH) throw codec.error([], `it is circular, or nested more than ${MAX_DEPTH} deep`)
  throw codec.error(
    path.reverse(),
    "its schema gives it no JSON form, which Redis needs (for bytes, use Schema.Uint8Array)"
  )
}

/** Gives a record sealed, and its JSON. Throws `CodecError`. */
const serialise = <A extends object>(codec: Codec, record: A): [sealed: A, json: string] => {
  try {
    const sealed = seal(record)
    return [sealed, JSON.stringify(sealed)]
  } catch (thrown) {
    throw unreadable(codec, thrown)
  }
}

/** The error for a record over `MAX_BYTES`. `share` says how much of the size is the job's key or name. */
const tooLarge = (codec: Codec, sealed: object, json: string, share = "") => {
  const size =
    "negativeZeros" in sealed
      ? "it takes too much as JSON, where each negative zero is stored with its path"
      : `it takes ${Buffer.byteLength(json)} bytes as JSON${share}`
  const advice = "Store the data elsewhere, and pass a reference to it"
  return codec.error([], `${size}, and the limit is ${MAX_BYTES} bytes. ${advice}`)
}

/** Gives a job's data as it is stored. Throws `CodecError` if Redis should not be given that much. */
export const storeJobData = (codec: Codec, data: JobData): string => {
  const [sealed, json] = serialise(codec, data)
  if (Buffer.byteLength(json) <= MAX_BYTES) return json
  const shares = (["key", "name"] as const).map((option) =>
    data[option] === undefined
      ? ""
      : `, ${Buffer.byteLength(JSON.stringify(data[option]))} of them for the job's ${option}`
  )
  throw tooLarge(codec, sealed, json, shares.join(""))
}

/** Gives JSON. Throws `CodecError`. */
export const storeProgress = (codec: Codec, progress: StoredProgress): string => {
  const [sealed, json] = serialise(codec, { ...progress, value: toJson(codec, progress.value) })
  if (Buffer.byteLength(json) > MAX_BYTES) throw tooLarge(codec, sealed, json)
  return json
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

const storePoolError = (error: unknown): Reason | undefined => {
  const tag = tags.find((each) => error instanceof classes[each])
  return tag && { kind: "pool", tag, fields: convert(tag, error as object, storeField) }
}

/** The schema has an error's whole message, which its stack repeats. */
const MAX_STACK = 4096

const storeReason = (codec: TaskCodec, reason: Cause.Reason<unknown>): Reason => {
  if (reason._tag === "Interrupt") return { kind: "interrupt" }
  if (reason._tag === "Die") return { kind: "defect", value: storeDefect(reason.defect) }
  const { error } = reason
  const stacks = stacksOf(error).map((stack) => stack.slice(0, MAX_STACK))
  return (
    storePoolError(error) ?? { kind: "error", value: toJson(codec.error, error), ...(stacks.length > 0 && { stacks }) }
  )
}

/** The lengths to which the texts of a failure that is too large are cut, until it fits. */
const CLIP_TO = [65_536, 1024, 64]

/** Shortens a reason's texts. A typed error loses only its stacks, as it must still fit its schema. */
const clipReason = (reason: Reason, max: number) =>
  reason.kind === "error" ? { kind: reason.kind, value: reason.value } : (clipped(reason, max) as Reason)

/** The ways to store an exit, from the whole of it to the least. */
function* formsOf(codec: TaskCodec, exit: AnyExit): Generator<StoredExit> {
  if (exit._tag === "Success") return yield { success: toJson(codec.success, exit.value) }
  const { reasons } = exit.cause
  const whole = reasons.map((reason) => storeReason(codec, reason))
  yield { failure: whole }
  for (const max of CLIP_TO) yield { failure: whole.map((reason) => clipReason(reason, max)) }
  yield {
    failure: reasons.map((reason, at) =>
      reason._tag === "Die"
        ? { kind: "defect", value: summaryOf(reason.defect) }
        : clipReason(whole[at]!, CLIP_TO.at(-1)!)
    )
  }
}

/** Gives the part of a `StoredOutcome` that holds this exit, sealed. Throws `CodecError`. */
export const storeExit = (codec: TaskCodec, exit: AnyExit): { readonly exit: StoredExit } => {
  const part = exit._tag === "Success" ? codec.success : codec.error
  let refusal: unknown
  for (const form of formsOf(codec, exit)) {
    const [sealed, json] = serialise(part, { exit: form })
    if (Buffer.byteLength(json) <= MAX_BYTES + '{"exit":}'.length) return sealed
    refusal = tooLarge(part, sealed, json)
  }
  throw refusal
}

/** As `storeExit`, for one of the pool's own errors about a job that may have no codec. */
export const storeRefusal = (error: unknown): { readonly exit: StoredExit } => {
  const reason = storePoolError(error) ?? { kind: "defect", value: storeDefect(error) }
  return { exit: { failure: [clipReason(reason, CLIP_TO[0]!)] } }
}

const loadReason = (codec: typeof asStored, reason: Reason): Cause.Reason<unknown> => {
  if (reason.kind === "interrupt") return Cause.makeInterruptReason()
  if (reason.kind === "defect") return Cause.makeDieReason(loadDefect(reason.value))
  if (reason.kind !== "pool")
    return Cause.makeFailReason(withStacks(codec.error.decode(reason.value), reason.stacks ?? []))
  const tag = tags.find((each) => each === reason.tag)
  const detail = `The job failed with ${quote(reason.tag)}, which this release does not know. Upgrade effect-workpool here.`
  return Cause.makeFailReason(
    tag === undefined
      ? new Errors.BackendError({ reason: "format", detail })
      : new classes[tag](convert(tag, reason.fields, loadField) as never)
  )
}

/** Stands in for the codec of a task that this side lacks. It leaves values as they are stored. */
export const asStored: Pick<TaskCodec, "success" | "error"> = {
  success: { decode: identity } as Codec,
  error: { decode: identity } as Codec
}

/** Decodes a stored exit. A value that does not fit this side's schema becomes a failure. */
export const loadExit = (codec: typeof asStored, exit: StoredExit): AnyExit => {
  try {
    return "success" in exit
      ? Exit.succeed(codec.success.decode(exit.success))
      : Exit.failCause(Cause.fromReasons(exit.failure.map((reason) => loadReason(codec, reason))))
  } catch (error) {
    return Exit.fail(error)
  }
}
