/**
 * Version 1 of what is stored in Redis. Releases that are years apart share a queue, so a field may be added
 * only if a reader can safely ignore it. Anything else is a new version, and this one must still be read.
 */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import { BackendError } from "../../../api/errors.ts"

export const VERSION = 1

/** The most that a job's data, or its result, may take as JSON. */
export const MAX_BYTES: number = 1024 * 1024

/** The most arrays and objects that may be within each other in a value. `JSON.stringify` overflows at about 4,150. */
export const MAX_DEPTH = 4000

/** What a submitter stores of a job, beside its task's name. Times are in milliseconds. */
export interface JobData {
  readonly v: 1
  readonly payload: unknown
  readonly name?: string | undefined
  readonly key?: string | number | undefined
  readonly tenant?: string | number | undefined
  readonly cost?: number | undefined
  readonly timeout?: number | undefined
  /** From the job's submission, on Redis's clock. */
  readonly deadline?: number | undefined
  /** The deadline of a schedule's job. An earlier release would count `deadline` from the tick before. */
  readonly tickDeadline?: number | undefined
  /** For consumers of earlier releases, which check that the delay has passed. */
  readonly delay?: number | undefined
  /** `null` is no limit. */
  readonly retry?:
    | {
        readonly times: number | null
        readonly initial: number
        readonly factor: number
        readonly max: number | null
        readonly jitter?: number | undefined
      }
    | undefined
  readonly trace?: { readonly traceId: string; readonly spanId: string; readonly sampled: boolean } | undefined
  /** The submitter wants a `StoredOutcome` at the start of each attempt. */
  readonly announce?: boolean | undefined
}

export type Reason =
  | { readonly kind: "error" | "defect"; readonly value: unknown; readonly stacks?: ReadonlyArray<string> | undefined }
  | { readonly kind: "pool"; readonly tag: string; readonly fields: { readonly [name: string]: unknown } }
  | { readonly kind: "interrupt" }

export type StoredExit = { readonly success: unknown } | { readonly failure: ReadonlyArray<Reason> }

/** What has become of a job so far. */
export interface StoredOutcome {
  readonly v: 1
  readonly task: string
  readonly attempts: number
  /** How many of the policy's retries have been used. */
  readonly retries: number
  readonly workerId?: number | undefined
  readonly queuedFor: number
  readonly ranFor: number
  /** Absent at the start of an attempt. */
  readonly exit?: StoredExit | undefined
  /** With the failure of an attempt that is retried: when the next may start, on Redis's clock. */
  readonly due?: number | undefined
}

const { Literal, Literals, NullOr, optional, String: Text, Struct, Union, Unknown } = Schema
const Amount = Schema.Finite.check(Schema.isGreaterThanOrEqualTo(0))

const JobDataSchema = Struct({
  v: Literal(VERSION),
  payload: Unknown,
  name: optional(Text),
  key: optional(Union([Text, Schema.Finite])),
  tenant: optional(Union([Text, Schema.Finite])),
  cost: optional(Amount),
  timeout: optional(Amount),
  deadline: optional(Amount),
  tickDeadline: optional(Amount),
  delay: optional(Amount),
  retry: optional(
    Struct({ times: NullOr(Amount), initial: Amount, factor: Amount, max: NullOr(Amount), jitter: optional(Amount) })
  ),
  trace: optional(Struct({ traceId: Text, spanId: Text, sampled: Schema.Boolean })),
  announce: optional(Schema.Boolean)
})

const ReasonSchema = Union([
  Struct({ kind: Literals(["error", "defect"]), value: Unknown, stacks: optional(Schema.Array(Text)) }),
  Struct({ kind: Literal("pool"), tag: Text, fields: Schema.Record(Text, Unknown) }),
  Struct({ kind: Literal("interrupt") })
])

const OutcomeSchema = Struct({
  v: Literal(VERSION),
  task: Text,
  attempts: Amount,
  retries: Amount,
  workerId: optional(Amount),
  queuedFor: Amount,
  ranFor: Amount,
  exit: optional(Union([Struct({ success: Unknown }), Struct({ failure: Schema.NonEmptyArray(ReasonSchema) })])),
  due: optional(Amount)
})

type Path = ReadonlyArray<string>

/** A quick check before `findNegativeZeros`, as most records have none. */
const hasNegativeZero = (value: unknown): boolean => {
  if (typeof value !== "object" || value === null) return Object.is(value, -0)
  for (const key in value) if (hasNegativeZero((value as Record<string, unknown>)[key])) return true
  return false
}

/** The path to each `-0`. It stops once the paths alone are too much to store, as they can far outgrow the value. */
const findNegativeZeros = (record: object): Array<Path> => {
  const found: Array<Path> = []
  const path: Array<string> = []
  let length = 0
  const visit = (value: unknown): void => {
    if (Object.is(value, -0)) {
      found.push([...path])
      length += JSON.stringify(path).length
    }
    if (typeof value !== "object" || value === null) return
    for (const key of Object.keys(value)) {
      if (length > MAX_BYTES) return
      path.push(key)
      visit(Reflect.get(value, key))
      path.pop()
    }
  }
  visit(record)
  return found
}

const own = (value: unknown, key: string): unknown =>
  Predicate.isObjectKeyword(value) && Object.hasOwn(value, key) ? Reflect.get(value, key) : undefined

const restoreNegativeZeros = (record: unknown): void => {
  const paths = own(record, "negativeZeros")
  for (const path of Array.isArray(paths) ? paths : []) {
    if (!Array.isArray(path)) continue
    const holder: unknown = path.slice(0, -1).reduce(own, record)
    if (own(holder, path.at(-1)) === 0) Reflect.set(holder as object, path.at(-1), -0)
  }
}

/** Makes a record ready for `JSON.stringify`, which writes `-0` as `0`. */
export const seal = <A extends object>(record: A): A =>
  hasNegativeZero(record) ? { ...record, negativeZeros: findNegativeZeros(record) } : record

const reader = <A>(what: string, schema: Schema.ConstraintCodec<A, unknown>) => {
  const decode = Schema.decodeUnknownResult(schema)
  return (record: unknown): A | BackendError => {
    restoreNegativeZeros(record)
    const decoded = decode(record)
    if (Result.isSuccess(decoded)) return decoded.success
    const version = own(record, "v")
    const detail =
      typeof version === "number" && version > VERSION
        ? `The job's ${what} is in version ${version} of the stored format, and this release reads version ${VERSION}. Upgrade effect-workpool here.`
        : `The job's ${what} in Redis was not written by effect-workpool, or has been changed. Give each group a queue of its own.`
    return new BackendError({ reason: "format", detail })
  }
}

export const readJobData: (data: unknown) => JobData | BackendError = reader<JobData>("data", JobDataSchema)

export const readOutcome: (record: unknown) => StoredOutcome | BackendError = reader<StoredOutcome>(
  "result",
  OutcomeSchema
)

/** What a handler has last reported of its progress. */
export interface StoredProgress {
  readonly v: 1
  readonly attempt: number
  readonly workerId: number
  /** Counts the reports of one delivery that were stored, from 1. */
  readonly number: number
  readonly value: unknown
}

export const readProgress: (record: unknown) => StoredProgress | BackendError = reader<StoredProgress>(
  "progress",
  Struct({ v: Literal(VERSION), attempt: Amount, workerId: Amount, number: Amount, value: Unknown })
)

export const parseJson = (text: string | null): unknown =>
  Result.getOrUndefined(Result.try((): unknown => JSON.parse(text ?? "")))

/** Adds `trace` to the JSON of a `JobData`. */
export const withTrace = (json: string, { sampled, spanId, traceId }: NonNullable<JobData["trace"]>): string =>
  `${json.slice(0, -1)},"trace":${JSON.stringify({ traceId, spanId, sampled })}}`
