/**
 * Turns a submitter's options and jobs into what is stored.
 */
import * as Cause from "effect/Cause"
import { InvalidOption } from "../../../api/errors.ts"
import * as check from "../../../options/check.ts"
import type { Rate, RetryPolicy } from "../../../model/settings.ts"
import type { StopReason, JobRecord } from "../../../model/job.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import { storeExit, storeJobData, toJson } from "../store/exits.ts"
import { failedReason, type JobData, VERSION } from "../store/format.ts"
import { checkLength, redisPriority } from "../store/names.ts"
import type { RateLimit } from "../store/store.ts"

export const codecOf = (job: JobRecord): TaskCodec => job.spec.work as TaskCodec

const finite = (amount: number) => (amount === Infinity ? null : amount)

/** Throws `InvalidOption` for a policy that holds code. */
export const storedRetry = (retry: RetryPolicy | undefined): JobData["retry"] => {
  if (retry === undefined) return undefined
  if (retry.plain === undefined || retry.plain.initial === Infinity) {
    const expected =
      '{ times, backoff }, such as { times: 3, backoff: "1 second" } or { times: 3, backoff: { initial: "1 second" } }, ' +
      "as a Schedule or a function cannot be stored in Redis"
    throw new InvalidOption({ option: "retry", expected, received: "another kind of policy" })
  }
  const { factor, initial, jitter, max, times } = retry.plain
  return { times: finite(times), initial, factor, max: finite(max), jitter: jitter || undefined }
}

/** Redis refuses a window that is far longer, and only once a consumer has half taken a job. */
const MAX_WINDOW_MILLIS = 100 * 365 * 24 * 3_600_000

/** Throws `InvalidOption`. */
export const storedRateLimit = ([rate, ...others]: ReadonlyArray<Rate>): RateLimit | undefined => {
  if (rate === undefined) return undefined
  if (others.length > 0) {
    const expected =
      "one limit on Redis (give more to each consumer's local pool, where they count that machine's jobs)"
    throw new InvalidOption({ option: "rateLimit", expected, received: `a list of ${others.length + 1}` })
  }
  return rate.per <= MAX_WINDOW_MILLIS
    ? { limit: rate.limit, per: Math.ceil(rate.per) }
    : check.invalid("rateLimit.per", "a duration of at most 100 years, which Redis can store", rate.per)
}

/** BullMQ keeps a delay's end, times 4,096, in a double. That is exact until 2039, and right to a millisecond long after. */
const MAX_DELAY_MILLIS = 10 * 365 * 24 * 3_600_000

/** Throws `InvalidOption`. */
export const storedDelay = (option: string, millis: number): number =>
  millis <= MAX_DELAY_MILLIS
    ? Math.ceil(millis)
    : check.invalid(option, "a duration of at most 10 years, which Redis can store", millis)

export const delayOf = (job: JobRecord): number => storedDelay("delay", job.extras?.delay ?? 0)

const localOnly = {
  tenant: "none on Redis, where tenants take no turns (give a tenant a group of its own, or a priority)",
  cost: "none on Redis, whose rate limit counts jobs (set a budget on a local pool)",
  dedupe: "none on Redis (use id, which run and submit take)"
}

/** Throws `InvalidOption` for an option that only a local pool has. */
export const refuseLocalOptions = (options: object): void => {
  for (const [option, expected] of Object.entries(localOnly)) {
    const value: unknown = Reflect.get(options, option)
    if (value !== undefined) check.invalid(option, expected, value)
  }
}

/** Throws `InvalidOption` for what only a local pool can do. */
export const checkStorable = (job: JobRecord): void => {
  const { key, name, priority, publicId, spec } = job
  delayOf(job)
  storedRetry(spec.retry)
  redisPriority(priority)
  if (typeof key === "number" && !Number.isFinite(key)) check.invalid("key", "a string or a finite number", key)
  checkLength("id", publicId)
  if (typeof key === "string") checkLength("key", key)
  if (name !== undefined && name !== spec.task) checkLength("name", name, (text) => JSON.stringify(text).slice(1, -1))
}

/** Gives JSON. Throws `CodecError`. */
export const jobDataOf = (job: JobRecord, announce: boolean): string => {
  const { extras, key, name, spec } = job
  const codec = codecOf(job).payload
  const span = extras?.span
  return storeJobData(codec, {
    v: VERSION,
    payload: toJson(codec, job.input),
    name: name === spec.task ? undefined : name,
    key,
    timeout: spec.timeout,
    deadline: spec.deadline,
    delay: delayOf(job) || undefined,
    retry: storedRetry(spec.retry),
    trace: span && { traceId: span.traceId, spanId: span.spanId, sampled: span.sampled },
    announce: announce || undefined
  })
}

/** The `failedReason` of a job that its submitter ends. */
export const stopReason = (job: JobRecord, { exit }: StopReason, now: number): string => {
  const attempt = job.attempt
  return failedReason(exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined, {
    v: VERSION,
    task: job.spec.task!,
    attempts: attempt?.number ?? 0,
    retries: 0,
    workerId: attempt?.workerId,
    queuedFor: job.waitMicros === undefined ? Math.max(0, now - job.submittedAt) : job.waitMicros / 1000,
    ranFor: attempt?.runTime ?? 0,
    ...storeExit(codecOf(job), exit)
  })
}
