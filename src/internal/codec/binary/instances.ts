/**
 * What becomes of an instance that has no schema. One of a built-in class is rebuilt. One that is only its fields, such as
 * a parser's node, crosses as plain data. One that keeps content elsewhere, such as a `URL`, would arrive empty or wrong.
 */
import { isNative, prototypeNamed, tagOf } from "../../util/classes.ts"

/** A class that is made from a few primitives, and then given its items and its fields. */
interface BuiltIn {
  /** As `classOf` gives it, or "null" for an object with no prototype. */
  readonly name: string
  parts?(value: never): ReadonlyArray<unknown>
  make(...parts: Array<never>): object
}

const boxed = (name: string): BuiltIn => ({ name, parts: (box: object) => [box.valueOf()], make: Object })

export const builtIns: ReadonlyArray<BuiltIn> = [
  { name: "Date", parts: (date: Date) => [date.getTime()], make: (time: number) => new Date(time) },
  { name: "Map", make: () => new Map() },
  { name: "Set", make: () => new Set() },
  { name: "null", make: () => Object.create(null) },
  { name: "Array", parts: ({ length }: Array<unknown>) => [length], make: (length) => Object.assign([], { length }) },
  {
    name: "RegExp",
    parts: ({ flags, lastIndex, source }: RegExp) => [source, flags, lastIndex],
    make: (source, flags, lastIndex) => Object.assign(new RegExp(source, flags), { lastIndex })
  },
  { name: "Stats", make: () => Object.create(prototypeNamed("Stats")) },
  ...["Boolean", "Number", "BigInt", "String"].map(boxed)
]

/** Whether an array has no holes and no named properties. To list the values of a long array is several times as quick as to list its keys. */
export const isList = (items: ReadonlyArray<unknown>): boolean =>
  Object.values(items).length === items.length &&
  (!items.includes(undefined) || Object.keys(items).at(-1) === String(items.length - 1))

/** What one class, with those that it extends, holds for its instances. */
interface Inheritance {
  /** Their content is in the engine, or in private fields. */
  readonly hidesContent: boolean
  readonly hasGetters: boolean
  /** The names of the data that an instance inherits from what is no class, unless it has a field of that name. */
  readonly data: ReadonlyArray<string>
}

/** No reflection shows a private field, but the source of its class does. A private method holds nothing. */
const PRIVATE_FIELD = /\.#[\p{ID_Continue}$]+(?![\p{ID_Continue}$(])/u

const NOTHING: Inheritance = { hidesContent: false, hasGetters: false, data: [] }

const known = new WeakMap<object, Inheritance>()

const inspect = (prototype: object): Inheritance => {
  const type: unknown = Object.hasOwn(prototype, "constructor") ? prototype.constructor : undefined
  const isClass = typeof type === "function"
  if (isClass && isNative(type)) return type.name === "Object" ? NOTHING : { ...NOTHING, hidesContent: true }
  const above = inheritanceOf(prototype)
  const members = Object.entries(Object.getOwnPropertyDescriptors(prototype))
  const data = members.filter(([, { enumerable, get, value }]) => enumerable && !get && typeof value !== "function")
  return {
    hidesContent: above.hidesContent || (isClass && PRIVATE_FIELD.test(Function.prototype.toString.call(type))),
    hasGetters: above.hasGetters || members.some(([, { get }]) => get !== undefined),
    // What a class has on its prototype, such as the type of a parser's node, goes with the class.
    data: isClass ? above.data : [...above.data, ...data.map(([name]) => name)]
  }
}

const inheritanceOf = (value: object): Inheritance => {
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === null) return NOTHING
  if (!known.has(prototype)) known.set(prototype, inspect(prototype))
  return known.get(prototype)!
}

export const isOnlyItsFields = (value: object): boolean => {
  const { data, hasGetters, hidesContent } = inheritanceOf(value)
  if (hidesContent || !data.every((name) => Object.hasOwn(value, name))) return false
  const names = Object.keys(value)
  // Effect's own values, such as a `HashMap`, are nothing without their methods.
  if (names.some((name) => name.startsWith("~effect/"))) return false
  const fields = names.length
  const isOrdinary = tagOf(value) === "Object"
  if (fields > 0 && isOrdinary) return true
  // The host's classes keep their content under symbols, and a compiler may keep private fields in a `WeakMap`.
  return Reflect.ownKeys(value).length === fields && (fields > 0 || (isOrdinary && !hasGetters))
}

/** Parsers of queries and headers put an empty prototype before `null`, for speed. */
export const inheritsNothing = (value: object): boolean => {
  const prototype: object | null = Object.getPrototypeOf(value)
  return prototype === null || (Reflect.ownKeys(prototype).length === 0 && inheritsNothing(prototype))
}
