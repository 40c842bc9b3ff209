/**
 * Checks job options. What a call's jobs share becomes a `Spec`; what labels one job goes on its ticket.
 */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schedule from "effect/Schedule"
import type * as Job from "../api/job.ts"
import type { Engine } from "../scheduler/executor.ts"
import type { PlainRetry, RetryPolicy } from "../scheduler/retry.ts"
import type { Hooks, Limits, Membership, Spec, Ticket } from "../model/job.ts"
import * as check from "./check.ts"

export const hookNames = ["onStart", "onSuccess", "onError", "onDefect"] as const
export const limitNames = ["timeout", "deadline", "retry"] as const
export const jobOptionNames: ReadonlyArray<string> = ["name", "key", "priority", ...limitNames, ...hookNames]

export const noOptions: check.Fields = {}

const backoff = (value: unknown): Omit<PlainRetry, "times"> => {
  if (!Predicate.hasProperty(value, "initial")) {
    const delay = value === undefined ? 0 : check.millis("retry.backoff", value)
    return { initial: delay, factor: 1, max: delay }
  }
  const { factor = 2, initial, max = Infinity } = check.fields("retry.backoff", value, ["initial", "factor", "max"])
  if (typeof factor !== "number" || !(factor >= 1 && factor < Infinity)) {
    return check.invalid("retry.backoff.factor", "a number of at least 1", factor)
  }
  return {
    initial: check.millis("retry.backoff.initial", initial),
    factor,
    max: check.millis("retry.backoff.max", max)
  }
}

/** The wait before a retry. `retries` is 1 before the first. */
export const backoffMillis = ({ factor, initial, max }: Omit<PlainRetry, "times">, retries: number): number =>
  initial === 0 ? 0 : Math.min(initial * factor ** (retries - 1), max)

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
  const spaced = Schedule.modifyDelay(Schedule.forever, ({ attempt }) => Effect.succeed(backoffMillis(delays, attempt)))
  const options: Effect.Retry.Options<unknown> = {
    times,
    schedule: (given.schedule as Schedule.Schedule<unknown> | undefined) ?? spaced,
    while: check.optional("retry.while", given.while, check.callable<() => boolean>),
    until: check.optional("retry.until", given.until, check.callable<() => boolean>)
  }
  const isPlain = times !== undefined && !given.schedule && !options.while && !options.until
  return { options, plain: isPlain ? { times, ...delays } : undefined }
}

/** A pool's limits, or with `defaults` a job's, each of which replaces the pool's. */
export const limitsOf = (given: check.Fields, defaults: Limits | undefined): Limits => ({
  timeout: check.limit("timeout", given.timeout, defaults?.timeout),
  deadline: check.limit("deadline", given.deadline, defaults?.deadline),
  retry: check.optional("retry", given.retry, retryPolicy) ?? defaults?.retry
})

export const hooksOf = (given: check.Fields): Hooks | undefined => {
  if (hookNames.every((name) => given[name] === undefined)) return undefined
  const hook = <Name extends keyof Hooks>(name: Name) => check.optional(name, given[name], check.callable<Hooks[Name]>)
  return {
    onStart: hook("onStart"),
    onSuccess: hook("onSuccess"),
    onError: hook("onError"),
    onDefect: hook("onDefect")
  }
}

/** `Effect.forEach` passes an index in place of options. */
export const jobFields = (options: unknown, known: ReadonlyArray<string> = jobOptionNames): check.Fields =>
  options === undefined || typeof options === "number" ? noOptions : check.fields("", options, known)

/** The spec of a job that is given no options. */
export const baseSpec = (
  engine: Engine,
  { deadline, retry, timeout }: Limits,
  group: Membership | undefined,
  work: unknown,
  task: string | undefined
): Spec => ({
  engine,
  work,
  task,
  timeout,
  deadline,
  retry,
  hooks: undefined,
  group,
  sink: undefined,
  broadcast: undefined
})

/** Jobs that only differ in their labels share the spec that they were derived from. */
export const specOf = (base: Spec, given: check.Fields): Spec => {
  if (given === noOptions) return base
  const hooks = hooksOf(given)
  if (hooks === undefined && limitNames.every((name) => given[name] === undefined)) return base
  return { ...base, ...limitsOf(given, base), hooks }
}

const key = (value: unknown): Job.Key =>
  typeof value === "string" || (typeof value === "number" && !Number.isNaN(value))
    ? value
    : check.invalid("key", "a string or a number", value)

type Labelled = Pick<Ticket, "name" | "key" | "priority">

export const label = (ticket: Labelled, name: unknown, ofKey: unknown, priority: unknown): void => {
  if (name !== undefined) ticket.name = check.string("name", name)
  if (ofKey !== undefined) ticket.key = key(ofKey)
  if (priority !== undefined) ticket.priority = check.number("priority", priority)
}

/** Labels the jobs of a batch, where each label may be a function of the item. Constant ones are checked at once. */
export const batchLabeller = (given: check.Fields): ((ticket: Ticket) => void) | undefined => {
  const labels = [given.name, given.key, given.priority]
  if (labels.every(Predicate.isUndefined)) return undefined
  const [name, ofKey, priority] = labels.map((each) => (typeof each === "function" ? undefined : each))
  label({ name: undefined, key: undefined, priority: 0 }, name, ofKey, priority)
  const of = (each: unknown, { index, value }: Ticket) => (typeof each === "function" ? each(value, index) : each)
  return (ticket) => label(ticket, of(labels[0], ticket), of(labels[1], ticket), of(labels[2], ticket))
}
