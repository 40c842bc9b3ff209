/**
 * Checks job options. What a call's jobs share becomes a `JobSpec`; what labels one job goes on its record.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Random from "effect/Random"
import * as Schedule from "effect/Schedule"
import type * as Job from "../api/job.ts"
import type * as Task from "../api/task.ts"
import { isPoolError } from "../codec/exit.ts"
import { type JobRecord, type JobSpec, OptionExtras, optionExtrasOf } from "../model/job.ts"
import type { Hooks, JobPolicy, PlainRetry, RetryAfter, RetryPolicy } from "../model/settings.ts"
import { callback } from "./callback.ts"
import * as check from "./check.ts"

export const hookNames = ["onStart", "onSuccess", "onError", "onDefect"] as const
export const policyNames = ["timeout", "deadline", "retry"] as const
const labelNames = ["name", "key", "priority"]
const extraNames = ["tenant", "cost", "delay", "dedupe"]
export const jobOptionNames: ReadonlyArray<string> = [
  ...labelNames,
  ...extraNames,
  ...policyNames,
  ...hookNames,
  "onProgress"
]

export const taskJobOptionNames: ReadonlyArray<string> = ["id", ...jobOptionNames]

export const noOptions: check.Fields = Object.create(null)

const backoff = (value: unknown): Omit<PlainRetry, "times"> => {
  if (!Predicate.hasProperty(value, "initial")) {
    const delay = value === undefined ? 0 : check.millis("retry.backoff", value)
    return { initial: delay, factor: 1, max: delay, jitter: 0 }
  }
  const names = ["initial", "factor", "max", "jitter"]
  const { factor = 2, initial, jitter = 0, max = Infinity } = check.fields("retry.backoff", value, names)
  if (typeof factor !== "number" || !(factor >= 1 && factor < Infinity)) {
    return check.invalid("retry.backoff.factor", "a number of at least 1", factor)
  }
  if (typeof jitter !== "number" || !(jitter >= 0 && jitter <= 1)) {
    return check.invalid("retry.backoff.jitter", "a number from 0 to 1", jitter)
  }
  return {
    initial: check.millis("retry.backoff.initial", initial),
    factor,
    max: check.millis("retry.backoff.max", max),
    jitter
  }
}

/** The wait before a retry. `retries` is 1 before the first, and `random` is at least 0 and below 1. */
export const backoffMillis = (
  { factor, initial, jitter, max }: Omit<PlainRetry, "times">,
  retries: number,
  random: number
): number => (initial === 0 ? 0 : Math.min(initial * factor ** (retries - 1), max) * (1 - jitter * random))

/** Asks a task's `retryAfter` only of the task's own errors, and checks its answer. */
export const retryAfterOf = ({ retryAfter }: Task.Any): RetryAfter | undefined =>
  retryAfter &&
  ((error) => {
    const answer: unknown = isPoolError(error) ? undefined : retryAfter(error as never)
    if (answer === "never" || answer === undefined) return answer && Infinity
    try {
      return check.millis("retryAfter", answer)
    } catch {
      return check.invalid("retryAfter", 'a function that returns a duration, "never" or undefined at once', answer)
    }
  })

const retryPolicy = (option: string, value: unknown): RetryPolicy => {
  if (Schedule.isSchedule(value))
    return { options: { schedule: value as Schedule.Schedule<unknown> }, plain: undefined }
  if (!Predicate.isObject(value)) return check.invalid(option, "a Schedule, or options such as { times: 3 }", value)
  const given = check.fields(option, value, ["times", "backoff", "schedule", "while", "until"])
  const times = given.times === Infinity ? Infinity : check.optional("retry.times", given.times, check.naturalNumber)
  if (given.schedule !== undefined && (!Schedule.isSchedule(given.schedule) || given.backoff !== undefined)) {
    return check.invalid("retry.schedule", "a Schedule, and no retry.backoff beside it", given.schedule)
  }
  const delays = backoff(given.backoff)
  const spaced = Schedule.modifyDelay(Schedule.forever, ({ attempt }) =>
    Effect.map(delays.jitter === 0 ? Effect.succeed(0) : Random.next, (random) =>
      backoffMillis(delays, attempt, random)
    )
  )
  const options: Effect.Retry.Options<unknown> = {
    times,
    schedule: (given.schedule as Schedule.Schedule<unknown> | undefined) ?? spaced,
    while: check.optional("retry.while", given.while, callback) as Effect.Retry.Options<unknown>["while"],
    until: check.optional("retry.until", given.until, callback) as Effect.Retry.Options<unknown>["until"]
  }
  const isPlain = times !== undefined && !given.schedule && !options.while && !options.until
  return { options, plain: isPlain ? { times, ...delays } : undefined }
}

/** A pool's policy, or with `defaults` a job's, each part of which replaces the pool's. */
export const policyOf = (given: check.Fields, defaults: JobPolicy | undefined): JobPolicy => ({
  timeout: check.limit("timeout", given.timeout, defaults?.timeout),
  deadline: check.limit("deadline", given.deadline, defaults?.deadline),
  retry: check.optional("retry", given.retry, retryPolicy) ?? defaults?.retry
})

export const hooksOf = (given: check.Fields): Hooks | undefined => {
  const { onDefect, onError, onProgress, onStart, onSuccess } = given
  const hasNone = onStart === undefined && onSuccess === undefined && onError === undefined && onDefect === undefined
  if (hasNone && onProgress === undefined) return undefined
  const hook = (name: keyof Hooks) => check.optional(name, given[name], callback)
  return {
    onStart: hook("onStart"),
    onSuccess: hook("onSuccess"),
    onError: hook("onError"),
    onDefect: hook("onDefect"),
    onProgress: hook("onProgress")
  }
}

/** Checks the names of a call's options. A number counts as none, as `Effect.forEach` passes an index there. */
export const jobFields = (options: unknown, known: ReadonlyArray<string>): check.Fields =>
  options === undefined || typeof options === "number" ? noOptions : check.knownFields("", options, known)

/** Jobs that only differ in their labels share the spec that they were derived from. */
export const specOf = <Spec extends JobSpec>(base: Spec, given: check.Fields): Spec => {
  const hooks = hooksOf(given)
  const { deadline, retry, timeout } = given
  if (hooks === undefined && timeout === undefined && deadline === undefined && retry === undefined) return base
  if (hooks?.onProgress !== undefined && !base.hasProgress) {
    check.invalid("onProgress", "only with a task that declares a progress schema", hooks.onProgress)
  }
  return { ...base, ...policyOf(given, base), hooks }
}

const key = (option: string, value: unknown): Job.Key =>
  typeof value === "string" || (typeof value === "number" && !Number.isNaN(value))
    ? value
    : check.invalid(option, "a string or a number", value)

type Labelled = Pick<JobRecord, "name" | "key" | "priority">

const setLabels = (job: Labelled, name: unknown, ofKey: unknown, priority: unknown): void => {
  if (name !== undefined) job.name = check.string("name", name)
  if (ofKey !== undefined) job.key = key("key", ofKey)
  if (priority !== undefined) job.priority = check.number("priority", priority)
}

const setExtras = (extras: OptionExtras, tenant: unknown, cost: unknown, delay: unknown, dedupe: unknown): void => {
  if (tenant !== undefined) extras.tenantName = key("tenant", tenant)
  if (cost !== undefined) extras.cost = check.positiveNumber("cost", cost)
  if (delay !== undefined) extras.delay = check.finiteMillis("delay", delay)
  if (dedupe !== undefined) extras.dedupe = check.string("dedupe", dedupe)
}

const setId = (extras: OptionExtras, id: unknown): void => {
  if (id === undefined) return
  extras.id = check.string("id", id)
  if (extras.dedupe !== undefined)
    check.invalid("dedupe", "none beside id, which joins the same job too", extras.dedupe)
}

const hasExtras = ({ cost, dedupe, delay, id, tenant }: check.Fields): boolean =>
  id !== undefined || tenant !== undefined || cost !== undefined || delay !== undefined || dedupe !== undefined

export const label = (job: JobRecord, given: check.Fields): void => {
  setLabels(job, given.name, given.key, given.priority)
  if (!hasExtras(given)) return
  setExtras(optionExtrasOf(job), given.tenant, given.cost, given.delay, given.dedupe)
  setId(optionExtrasOf(job), given.id)
}

const constant = (option: unknown): unknown => (typeof option === "function" ? undefined : option)

const of = (option: unknown, { index, input }: JobRecord): unknown =>
  typeof option === "function" ? option(input, index) : option

/** Labels the jobs of a batch, where each label may be a function of the item. Constant ones are checked at once. */
export const batchLabeller = (given: check.Fields): ((job: JobRecord) => void) | undefined => {
  const { cost, dedupe, delay, id, key: ofKey, name, priority, tenant } = given
  if (constant(id) !== undefined)
    check.invalid(
      "id",
      "no such option for a whole batch (give a function of the item, so that each job has its own)",
      id
    )
  const withExtras = hasExtras(given)
  if (!withExtras && name === undefined && ofKey === undefined && priority === undefined) return undefined
  setLabels({ name: undefined, key: undefined, priority: 0 }, constant(name), constant(ofKey), constant(priority))
  setExtras(new OptionExtras(), constant(tenant), constant(cost), constant(delay), constant(dedupe))
  return (job) => {
    setLabels(job, of(name, job), of(ofKey, job), of(priority, job))
    if (!withExtras) return
    setExtras(optionExtrasOf(job), of(tenant, job), of(cost, job), of(delay, job), of(dedupe, job))
    setId(optionExtrasOf(job), of(id, job))
  }
}
