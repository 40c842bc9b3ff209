import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import type { CommonSettings, KeepResults, Rate, Settings, TenantSettings } from "../model/settings.ts"
import { availableCores } from "../util/cores.ts"
import * as check from "./check.ts"
import { hookNames, hooksOf, policyNames, policyOf } from "./job.ts"

export const commonOptionNames: ReadonlyArray<string> = [
  "name",
  "metrics",
  "tracing",
  "rateLimit",
  ...policyNames,
  ...hookNames
]

export const localOptionNames: ReadonlyArray<string> = [
  ...commonOptionNames,
  "queue",
  "tenants",
  "budget",
  "whenReady",
  "routing",
  "idleTimeout",
  "minSize",
  "gracePeriod"
]

/** FNV-1a, with the high bits folded in, as its low bits alone spread similar keys badly. */
const hashKey = (key: Job.Key): number => {
  const text = String(key)
  let hash = 0x811c9dc5
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193)
  return (hash ^ (hash >>> 15)) >>> 0
}

const router = (routing: unknown): Settings["router"] => {
  if (typeof routing === "function") return routing as Settings["router"]
  if (routing === undefined || routing === "any") return undefined
  if (routing === "sticky") return (key, size) => hashKey(key) % size
  return check.invalid("routing", '"any", "sticky" or a function (key, size) => workerId', routing)
}

const metricWord = (option: string, value: unknown): string =>
  typeof value === "string" && /^[a-zA-Z_][a-zA-Z0-9_]*$/.test(value)
    ? value
    : check.invalid(option, "letters, digits and underscores, not starting with a digit", value)

const metrics = (value: unknown): CommonSettings["metrics"] => {
  if (value === undefined || value === false) return undefined
  const { byTenant, namespace, subsystem } =
    value === true ? ({} as check.Fields) : check.fields("metrics", value, ["namespace", "subsystem", "byTenant"])
  return {
    namespace: check.optional("metrics.namespace", namespace, metricWord),
    subsystem: check.optional("metrics.subsystem", subsystem, metricWord),
    byTenant: check.optional("metrics.byTenant", byTenant, check.boolean) ?? false
  }
}

const rate = (option: string, value: unknown): Rate => {
  const { counts = "cost", limit, per } = check.fields(option, value, ["limit", "per", "counts"])
  return {
    limit: check.positiveInteger(`${option}.limit`, limit),
    per: check.positiveMillis(`${option}.per`, per),
    countsStarts: check.oneOf(`${option}.counts`, counts, ["cost", "starts"]) === "starts"
  }
}

/** One limit, a list of them, or none. */
export const rateLimitsOf = (value: unknown, option: string = "rateLimit"): ReadonlyArray<Rate> => {
  if (Array.isArray(value)) return Array.from(value, (each, at) => rate(`${option}[${at}]`, each))
  return value === undefined ? [] : [rate(option, value)]
}

/** The range of weights. In a wider one, rounding would make the heaviest tenant's turns equal. */
const MIN_WEIGHT = 1e-6
const MAX_WEIGHT = 1e9

const weight = (option: string, value: unknown): number =>
  typeof value === "number" && value >= MIN_WEIGHT && value <= MAX_WEIGHT
    ? value
    : check.invalid(option, `a number from ${MIN_WEIGHT} to ${MAX_WEIGHT}`, value)

const tenantSettings = (value: unknown): TenantSettings => {
  if (!Predicate.isObject(value) || Predicate.isPromiseLike(value) || Effect.isEffect(value) || value instanceof Map) {
    check.invalid("tenants", "an object such as { concurrency: 2 }, or a function that returns one at once", value)
  }
  const given = check.fields("tenants", value, ["concurrency", "rateLimit", "capacity", "weight"])
  return {
    concurrency: check.bound("tenants.concurrency", given.concurrency, check.positiveInteger),
    rateLimits: rateLimitsOf(given.rateLimit, "tenants.rateLimit"),
    capacity: check.bound("tenants.capacity", given.capacity, check.naturalNumber),
    weight: check.optional("tenants.weight", given.weight, weight) ?? 1
  }
}

const tenants = (value: unknown): Settings["tenants"] => {
  if (value === undefined) return undefined
  if (typeof value === "function") return (tenant) => tenantSettings(value(tenant))
  const settings = tenantSettings(value)
  return () => settings
}

const KEEP_RESULTS_MILLIS = 3_600_000

/** `millis` checks each time. */
export const keepResultsOf = (value: unknown, millis: typeof check.millis): KeepResults => {
  const read = (option: string, time: unknown) => check.optional(option, time, millis) ?? KEEP_RESULTS_MILLIS
  if (!Predicate.hasProperty(value, "succeeded") && !Predicate.hasProperty(value, "failed")) {
    const both = read("keepResults", value)
    return { succeeded: both, failed: both }
  }
  const { failed, succeeded } = check.fields("keepResults", value, ["succeeded", "failed"])
  return { succeeded: read("keepResults.succeeded", succeeded), failed: read("keepResults.failed", failed) }
}

export const commonSettings = (given: check.Fields): CommonSettings => ({
  ...policyOf(given, undefined),
  name: check.optional("name", given.name, check.string),
  metrics: metrics(given.metrics),
  tracing: check.optional("tracing", given.tracing, check.boolean) ?? false,
  hooks: hooksOf(given),
  rateLimits: rateLimitsOf(given.rateLimit)
})

/** The largest `minSize` on fibers. Each worker takes some 6 KB, so this many fit in a default heap. */
const MOST_ON_FIBERS = { minSize: 250_000 }
/** The largest `minSize` for threads and processes, each of which takes tens of megabytes. */
export const mostWarmWorkers = (): number => Math.max(512, 2 * availableCores())

/** A fiber worker costs next to nothing, so there need be no bound on those. */
export const poolSize = (size: unknown, onFibers: boolean): number =>
  onFibers && size === Infinity ? size : check.positiveInteger("size", size)

export const localSettings = (
  givenSize: unknown,
  given: check.Fields,
  defaults: Pick<Settings, "minSize" | "idleTimeout">,
  most: { readonly minSize: number; readonly concurrency?: number | undefined } = MOST_ON_FIBERS
): Settings => {
  const size = givenSize === undefined ? availableCores() : poolSize(givenSize, most === MOST_ON_FIBERS)
  const minSize =
    given.minSize === undefined ? defaults.minSize : check.integer("minSize", given.minSize, 0, most.minSize)
  if (minSize > size) check.invalid("minSize", `at most the size, ${size}`, minSize)
  const { capacity, whenFull = "wait" } = check.fields("queue", given.queue ?? {}, ["capacity", "whenFull"])
  if (given.whenReady !== undefined && !Effect.isEffect(given.whenReady)) {
    check.invalid("whenReady", "an Effect", given.whenReady)
  }
  return {
    ...commonSettings(given),
    size,
    minSize,
    concurrency:
      given.concurrency === undefined ? 1 : check.integer("concurrency", given.concurrency, 1, most.concurrency),
    capacity: check.bound("queue.capacity", capacity, check.naturalNumber),
    whenFull: check.oneOf("queue.whenFull", whenFull, ["wait", "reject", "dropOldest"]),
    tenants: tenants(given.tenants),
    budget: check.bound("budget", given.budget, check.positiveNumber),
    whenReady: given.whenReady as Settings["whenReady"],
    router: router(given.routing),
    idleTimeout: check.limit("idleTimeout", given.idleTimeout, defaults.idleTimeout),
    gracePeriod: check.optional("gracePeriod", given.gracePeriod, check.millis) ?? 0,
    keepResults: keepResultsOf(given.keepResults, check.millis),
    lend: check.optional("lend", given.lend, check.boolean) ?? true
  }
}

/** Lays options from configuration over those in code. One that the configuration leaves out stays as it is. */
export const overlay = (given: check.Fields, read: check.Fields): check.Fields => {
  const laid = { ...given }
  for (const [option, value] of Object.entries(read)) {
    if (value === undefined) continue
    laid[option] = option === "queue" ? overlay((given.queue ?? {}) as check.Fields, value as check.Fields) : value
  }
  return laid
}

export const closeMode = (mode: unknown): Pool.CloseMode =>
  check.oneOf("mode", mode ?? "drain", ["drain", "finishRunning", "interrupt"])
