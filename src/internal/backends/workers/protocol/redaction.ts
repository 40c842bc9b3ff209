/**
 * What a `Redactable` hides may depend on the services of whoever logs it, and a worker lacks its submitter's. So the
 * worker notes which services a value looked for in vain, and the pool, which has them, hides the rest.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import * as Redactable from "effect/Redactable"
import { decodeThrown, encodeThrown, type Thrown } from "../../../util/thrown.ts"
import type { Fields } from "../../../util/thrownData.ts"

/** Among the keys that were missed, stands for every service. */
const ANY_SERVICE = "*"
const Probe = Context.Service<never>("effect-workpool/Probe")

/** Notes each key that is asked for in vain. Any other way of reading could have looked for anything. */
const watched = (services: Map<string, unknown>, missed: Array<string>): ReadonlyMap<string, unknown> =>
  new Proxy(services, {
    get(_, member) {
      if (member === "get" || member === "has") {
        return (key: string) => (services.has(key) || missed.push(key), services[member](key))
      }
      missed.push(ANY_SERVICE)
      const value: unknown = Reflect.get(services, member)
      return typeof value === "function" ? value.bind(services) : value
    }
  })

/** Whether a search of the current fiber's services is noted. That rests on how Effect keeps them, so it is tried. */
const isNoted = (missed: Array<string>): boolean => {
  missed.length = 0
  Context.getOption(Fiber.getCurrent()!.context, Probe)
  return missed.splice(0).length > 0
}

/** For when no search is noted: hides each value that would have been asked to show itself. */
const hideAllThatMayAsk = (value: unknown): unknown =>
  Redactable.isRedactable(value) || Predicate.hasProperty(value, "toJSON") ? REDACTED : value

/** Encodes on a fiber of its own, as a `toJSON` or a getter takes its services from the current fiber. */
export const watching = <A>(
  use: "log" | "defect" | "text",
  encodeAll: (encode: (value: unknown) => Thrown) => A
): A => {
  const missed: Array<string> = []
  const services = watched(new Map(Fiber.getCurrent()?.context.mapUnsafe), missed)
  const encoding = Effect.sync(() => {
    const options = {
      missed,
      forLog: use !== "defect",
      forText: use === "text",
      redact: isNoted(missed) ? Redactable.redact : hideAllThatMayAsk
    }
    return encodeAll((value) => encodeThrown(value, options))
  })
  const exit = Effect.runForkWith(Context.makeUnsafe(services))(encoding).pollUnsafe()
  // Only a scheduler that yields before the very first step leaves it undone.
  return exit !== undefined && Exit.isSuccess(exit) ? exit.value : encodeAll(() => HIDDEN)
}

export const encodeDefect = (defect: unknown): Thrown => watching("defect", (encode) => encode(defect))

const REDACTED = "<redacted>"
const HIDDEN: Thrown = { _tag: "Value", value: REDACTED }

/**
 * The services that list the names to hide in `Headers` and `UrlParams`. Those modules are unstable, so they are known
 * by key. Should a key change, the whole value is hidden, as for any other service.
 */
const NAME_LISTS = ["effect/Headers/CurrentRedactedNames", "effect/http/UrlParams/CurrentRedactedNames"]

type Names = ReadonlyArray<string | RegExp>

const isAmong = (names: Names, name: string): boolean =>
  names.some((each) => (typeof each === "string" ? each.toLowerCase() === name.toLowerCase() : name.search(each) >= 0))

const hideInQuery = (text: string, names: Names): string =>
  text.replace(/(?<=[?&])([^?&=#]*)=[^&#]*/g, (whole, name: string) =>
    isAmong(names, [...new URLSearchParams(name).keys()].join()) ? `${name}=<redacted>` : whole
  )

const hide = (thrown: Thrown, submitter: Context.Context<never> | undefined, outer: Names): Thrown => {
  const { missed = [] } = thrown
  const had =
    submitter === undefined ? missed : missed.filter((key) => key === ANY_SERVICE || submitter.mapUnsafe.has(key))
  if (had.some((key) => submitter === undefined || !NAME_LISTS.includes(key))) return HIDDEN
  const names = had.length === 0 ? outer : [...outer, ...had.flatMap((key) => submitter!.mapUnsafe.get(key) as Names)]
  const inFields = (fields: Fields): Fields =>
    fields.map(([key, value]) => [key, isAmong(names, key) ? HIDDEN : hide(value, submitter, names)])
  const shown = names.length === 0 ? thrown.shown : thrown.shown?.map(([method]) => [method, REDACTED] as const)
  switch (thrown._tag) {
    case "Value":
      return typeof thrown.value === "string" && names.length > 0
        ? { _tag: "Value", value: hideInQuery(thrown.value, names) }
        : thrown
    case "Object":
      return { _tag: "Object", fields: inFields(thrown.fields), shown }
    case "Error":
      return {
        _tag: "Error",
        isDomException: thrown.isDomException,
        hidden: inFields(thrown.hidden),
        fields: inFields(thrown.fields),
        shown
      }
    default:
      return { _tag: thrown._tag, items: thrown.items.map((item) => hide(item, submitter, names)), shown }
  }
}

/** Decodes what `watching` encoded. With no `submitter`, as after a job's end, all that needed a service is hidden. */
export const decodeFor =
  (submitter: Context.Context<never> | undefined) =>
  (thrown: Thrown): unknown =>
    decodeThrown(hide(thrown, submitter, []))

/** An error that nothing caught may come from any job that the worker has run, and so from any submitter. */
export const decodeUncaught: (thrown: Thrown) => unknown = decodeFor(undefined)

/** A copy to put in the text of an error, where nothing can be hidden later. So all that needed a service is hidden now. */
export const hiddenForText = (value: unknown): unknown => decodeUncaught(watching("text", (encode) => encode(value)))
