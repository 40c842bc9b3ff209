/**
 * Checks of single options. Each returns the value in the form that the pool uses, or throws `InvalidOption`.
 */
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { InvalidOption } from "../api/errors.ts"
import type * as Task from "../api/task.ts"
import { oneLine, quote } from "../util/text.ts"
import { adviceFor } from "./unknownNames.ts"

export type Fields = { readonly [option: string]: unknown }

const MAX_SHOWN = 120

export const show = (value: unknown): string => {
  if (typeof value === "string") return quote(value)
  if (typeof value === "function") return "a function"
  return Object.prototype.toString.call(value) === "[object Promise]"
    ? "a Promise"
    : oneLine(Formatter.format(value), MAX_SHOWN)
}

export const invalidOption = (option: string, expected: string, value: unknown): InvalidOption =>
  new InvalidOption({ option, expected, received: show(value) })

export const invalid = (option: string, expected: string, value: unknown): never => {
  throw invalidOption(option, expected, value)
}

/** The error for a task that is not among `tasks`, which are told apart by identity and not by name. */
export const unknownTask = (task: Task.Any, tasks: Iterable<Task.Any>, expected: string): InvalidOption => {
  const isCopy = [...tasks].some((known) => known !== task && known.name === task?.name)
  if (!isCopy) return invalidOption("task", expected, task?.name ?? task)
  const cause = "another object with the same name, as when its module is reloaded or bundled twice"
  return new InvalidOption({ option: "task", expected, received: `a second copy of ${quote(task.name)} (${cause})` })
}

/** A schema of zod, valibot or the like says whose it is, as Standard Schema asks. */
export const notASchema = (option: string, value: unknown): never => {
  const expected = "a Schema, such as Schema.Struct({ … })"
  const vendor = (value as { "~standard"?: { vendor?: unknown } } | undefined)?.["~standard"]?.vendor
  if (typeof vendor !== "string") return invalid(option, expected, value)
  const mend = `Write it with Schema from "effect", or give Task.unchecked<T>() and parse the value in the handler`
  throw new InvalidOption({ option, expected, received: `a schema of ${quote(vendor)}. ${mend}` })
}

/** Makes what a check throws a typed error. */
export const typed = <A>(check: () => A): Effect.Effect<A, InvalidOption> =>
  Effect.try({ try: check, catch: (error) => error as InvalidOption })

export const optional = <A>(
  option: string,
  value: unknown,
  check: (option: string, value: unknown) => A
): A | undefined => (value === undefined ? undefined : check(option, value))

export const integer = (option: string, value: unknown, min: number, max: number = Number.MAX_SAFE_INTEGER): number => {
  if (Number.isInteger(value) && (value as number) >= min && (value as number) <= max) return value as number
  const isTooLarge = typeof value === "number" && value > max
  return invalid(option, `a whole number ${isTooLarge ? `from ${min} to ${max}` : `of at least ${min}`}`, value)
}

export const positiveInteger = (option: string, value: unknown): number => integer(option, value, 1)

export const naturalNumber = (option: string, value: unknown): number => integer(option, value, 0)

export const number = (option: string, value: unknown): number =>
  typeof value === "number" && !Number.isNaN(value) ? value : invalid(option, "a number", value)

export const positiveNumber = (option: string, value: unknown): number =>
  typeof value === "number" && value > 0 && value < Infinity ? value : invalid(option, "a finite number above 0", value)

/** A bound, where `Infinity` means none, as it does to leave it out. */
export const bound = (option: string, value: unknown, check: (option: string, value: unknown) => number): number =>
  value === undefined || value === Infinity ? Infinity : check(option, value)

export const string = (option: string, value: unknown): string =>
  typeof value === "string" ? value : invalid(option, "a string", value)

export const boolean = (option: string, value: unknown): boolean =>
  typeof value === "boolean" ? value : invalid(option, "true or false", value)

export const oneOf = <const A extends string>(option: string, value: unknown, choices: ReadonlyArray<A>): A =>
  choices.includes(value as A) ? (value as A) : invalid(option, `one of ${choices.map(show).join(", ")}`, value)

export const callable = <F>(option: string, value: unknown): F =>
  typeof value === "function" ? (value as F) : invalid(option, "a function", value)

const units = ["weeks", "days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds"]

/** Effect reads `NaN` and an object of unknown units as zero, which would pass for a very short time. */
const readsAsZero = (value: unknown): boolean => {
  if (Duration.isDuration(value)) return false
  if (Array.isArray(value)) return value.some(Number.isNaN)
  if (!Predicate.isObject(value)) return Number.isNaN(value)
  const entries = Object.entries(value)
  return entries.length === 0 || entries.some(([unit, amount]) => !units.includes(unit) || Number.isNaN(amount))
}

/** A duration of zero or more, in milliseconds. It may be infinite. */
export const millis = (option: string, value: unknown): number => {
  if (Number.isInteger(value) && (value as number) > 0) return value as number
  const duration = readsAsZero(value) ? undefined : Option.getOrUndefined(Duration.fromInput(value as Duration.Input))
  const result = duration === undefined ? -1 : Duration.toMillis(duration)
  return result >= 0 ? result : invalid(option, 'a duration of zero or more, such as "5 seconds"', value)
}

export const finiteMillis = (option: string, value: unknown): number => {
  const result = millis(option, value)
  return result < Infinity ? result : invalid(option, "a finite duration", value)
}

export const positiveMillis = (option: string, value: unknown): number => {
  const result = millis(option, value)
  return result > 0 && result < Infinity ? result : invalid(option, "a finite duration above zero", value)
}

/** A time limit, where infinity means none. */
export const limit = (option: string, value: unknown, otherwise: number | undefined): number | undefined => {
  const result = value === undefined ? otherwise : millis(option, value)
  return result === Infinity ? undefined : result
}

/** As `invalid`, but shows no object, as a misspelt `env` or `data` may hold secrets. */
const invalidRedacted = (option: string, expected: string, value: unknown): never => {
  throw new InvalidOption({ option, expected, received: Predicate.isObject(value) ? "an object" : show(value) })
}

const inherited = Object.prototype as Fields

/** Leaves out what a careless merge elsewhere has left on `Object.prototype`. */
const withoutInherited = (given: Fields, known: ReadonlyArray<string>): Fields => {
  const isInherited = (name: string) => !Object.hasOwn(given, name) && given[name] === inherited[name]
  return { ...given, ...Object.fromEntries(known.map((name) => [name, isInherited(name) ? undefined : given[name]])) }
}

/**
 * An object that has no options but these, so that a misspelt one is not ignored. `option` is empty at the top level. Of
 * what `Object.prototype` has, it leaves out only what is enumerable, which costs a job nothing to find.
 */
export const knownFields = (
  option: string,
  value: unknown,
  known: ReadonlyArray<string>,
  refuse: typeof invalid = invalidRedacted
): Fields => {
  if (!Predicate.isObject(value)) return refuse(option || "options", "an object", value)
  let inherits = false
  for (const name in value) {
    if (!Object.hasOwn(value, name) && value[name] === inherited[name]) inherits = true
    else if (!known.includes(name) && value[name] !== undefined) {
      refuse(option ? `${option}.${name}` : name, `no such option here (${adviceFor(name, known)})`, value[name])
    }
  }
  return inherits ? withoutInherited(value, known) : value
}

/** As `knownFields`, with nothing at all of `Object.prototype`. */
export const fields: typeof knownFields = (option, value, known, refuse) => {
  const given = knownFields(option, value, known, refuse)
  return known.some((name) => name in inherited) ? withoutInherited(given, known) : given
}
