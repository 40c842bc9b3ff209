/**
 * Turns a submitter's options and jobs into what is stored.
 */
import * as Cause from "effect/Cause"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import { InvalidOption } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import * as check from "../../../options/check.ts"
import type { Rate, RetryPolicy } from "../../../model/settings.ts"
import { costOf, type JobRecord, type StopReason } from "../../../model/job.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import { checkCost } from "../../../scheduler/limits/costs.ts"
import { storeExit, storeJobData, toJson } from "../store/exits.ts"
import { type JobData, type StoredOutcome, VERSION } from "../store/format.ts"
import { checkLength, checkPriority } from "../store/names.ts"
import type { Failure, Template } from "../store/store.ts"

export const codecOf = (job: JobRecord): TaskCodec => job.spec.work as TaskCodec

const finite = (amount: number) => (amount === Infinity ? null : amount)

const notStorable = (): never => {
  const expected =
    '{ times, backoff }, such as { times: 3, backoff: "1 second" } or { times: 3, backoff: { initial: "1 second" } }, ' +
    "as a Schedule or a function cannot be stored in Redis"
  throw new InvalidOption({ option: "retry", expected, received: "another kind of policy" })
}

/** Goes before the check that local pools share, whose errors would offer the forms of `retry` that hold code. */
export const checkRetryForm = ({ retry }: check.Fields): void => {
  if (retry === undefined) return
  if (!Predicate.isObject(retry) || Schedule.isSchedule(retry)) return notStorable()
  if ([retry.schedule, retry.while, retry.until].some(Predicate.isNotUndefined)) notStorable()
  check.fields("retry", retry, ["times", "backoff"])
}

/** Throws `InvalidOption` for a policy that has no `times`. */
export const storedRetry = (retry: RetryPolicy | undefined): JobData["retry"] => {
  if (retry === undefined) return undefined
  if (retry.plain === undefined || retry.plain.initial === Infinity) return notStorable()
  const { factor, initial, jitter, max, times } = retry.plain
  return { times: finite(times), initial, factor, max: finite(max), jitter: jitter || undefined }
}

/** Redis refuses a window that is far longer, and only once a consumer has half taken a job. */
const MAX_WINDOW_MILLIS = 100 * 365 * 24 * 3_600_000

/** Throws `InvalidOption`. */
export const storedRateLimit = ([rate, ...others]: ReadonlyArray<Rate>): Rate | undefined => {
  if (rate === undefined) return undefined
  if (others.length > 0) {
    const expected =
      "one limit on Redis (give more to each consumer's local pool, where they count that machine's jobs)"
    throw new InvalidOption({ option: "rateLimit", expected, received: `a list of ${others.length + 1}` })
  }
  return rate.per <= MAX_WINDOW_MILLIS
    ? { ...rate, per: Math.ceil(rate.per) }
    : check.invalid("rateLimit.per", "a duration of at most 100 years, which Redis can store", rate.per)
}

/** The store keeps a delay's end, times 4,096, in a double. That is exact until 2039, and right to a millisecond long after. */
const MAX_DELAY_MILLIS = 10 * 365 * 24 * 3_600_000

/** Throws `InvalidOption`. */
export const storedDelay = (option: string, millis: number): number =>
  millis <= MAX_DELAY_MILLIS
    ? Math.ceil(millis)
    : check.invalid(option, "a duration of at most 10 years, which Redis can store", millis)

export const delayOf = (job: JobRecord): number => storedDelay("delay", job.extras?.delay ?? 0)

const checkLabel = (option: string, label: Job.Key | undefined): void => {
  if (typeof label === "string") checkLength(option, label)
  else if (label !== undefined && !Number.isFinite(label)) check.invalid(option, "a string or a finite number", label)
}

/** Throws `InvalidOption` for what only a local pool can do, and for a cost that `rateLimit` could never admit. */
export const checkStorable = (job: JobRecord, rateLimit: Rate | undefined): void => {
  const { extras, key, name, priority, publicId, spec } = job
  delayOf(job)
  storedRetry(spec.retry)
  checkPriority(priority)
  checkLength("id", publicId)
  checkLabel("key", key)
  checkLabel("tenant", extras?.tenantName)
  if (rateLimit !== undefined && !rateLimit.countsStarts) checkCost(job, "rateLimit", rateLimit.limit)
  if (name !== undefined && name !== spec.task) checkLength("name", name, (text) => JSON.stringify(text).slice(1, -1))
}

/** `more` is laid over the job's data. Throws `CodecError`. */
export const templateOf = (job: JobRecord, more: Partial<JobData>): Template => {
  const { extras, key, name, priority, spec } = job
  const codec = codecOf(job).payload
  const tenant = extras?.tenantName
  const cost = costOf(job) === 1 ? undefined : costOf(job)
  const data = storeJobData(codec, {
    v: VERSION,
    payload: toJson(codec, job.input),
    name: name === spec.task ? undefined : name,
    key,
    tenant,
    cost,
    timeout: spec.timeout,
    deadline: spec.deadline,
    delay: delayOf(job) || undefined,
    retry: storedRetry(spec.retry),
    ...more
  })
  return { task: spec.task!, data, key, tenant, cost, priority }
}

/** The failure of a job that its submitter ends. */
export const failureOf = (job: JobRecord, { exit }: StopReason, now: number): Failure => {
  const attempt = job.attempt
  const outcome: StoredOutcome = {
    v: VERSION,
    task: job.spec.task!,
    attempts: attempt?.number ?? 0,
    retries: 0,
    workerId: attempt?.workerId,
    queuedFor: job.waitMicros === undefined ? Math.max(0, now - job.submittedAt) : job.waitMicros / 1000,
    ranFor: attempt?.runTime ?? 0,
    ...storeExit(codecOf(job), exit)
  }
  return { error: exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined, outcome }
}
