/**
 * The classes that every thread and process has, so that a value of one can be given that class again by its name.
 * A `vm` context, as in Jest, has its own copy of most, and `instanceof` is no help there.
 */
import { NodeBuffer } from "./runtime.ts"

type Class = { readonly name: string; readonly prototype: object }

const BUILT_IN = `Object Array Map Set Date RegExp Boolean Number String BigInt ArrayBuffer DataView Buffer
  Uint8Array Uint8ClampedArray Int8Array Uint16Array Int16Array Uint32Array Int32Array BigUint64Array BigInt64Array
  Float16Array Float32Array Float64Array
  Error TypeError RangeError SyntaxError ReferenceError EvalError URIError AggregateError SuppressedError DOMException`

const names: Array<string> = BUILT_IN.split(/\s+/)
const added = new Map<string, Class>()

/** Adds the classes of a library that both sides have. Call it before any value crosses. */
export const addClasses = (classes: Readonly<Record<string, Class>>): void => {
  for (const [name, type] of Object.entries(classes)) added.set(name, type)
  names.push(...Object.keys(classes))
}

const host = globalThis.process

/** Node does not export it. */
const abortError = (): Class | undefined => {
  const events = host.getBuiltinModule("node:events")
  try {
    return void events.on(new events.EventEmitter(), "", { signal: AbortSignal.abort() })
  } catch (error) {
    return (error as Error).constructor
  }
}

const ofWebAssembly = (name: string): Class | undefined => Reflect.get(globalThis.WebAssembly ?? {}, name)

/** The host's classes that are not globals. Each is loaded only for a value whose class has that name. */
const ofHost = new Map<string, (name: string) => Class | undefined>([
  ["AbortError", abortError],
  ["AssertionError", () => host.getBuiltinModule("node:assert").AssertionError],
  ["CompileError", ofWebAssembly],
  ["LinkError", ofWebAssembly],
  ["RuntimeError", ofWebAssembly],
  ["Stats", () => host.getBuiltinModule("node:fs").Stats]
])

const classNamed = (name: string): Class | undefined =>
  added.get(name) ?? ofHost.get(name)?.(name) ?? Reflect.get(globalThis, name)

/** False in a browser, and in a `vm` context, whose schemas would not take Node's `Buffer` for a `Uint8Array`. */
export const hasBuffer: boolean = NodeBuffer?.prototype instanceof Uint8Array

/** Takes a name from `classOf`. */
export const prototypeNamed = (name: string): object =>
  classNamed(name === "Buffer" && !hasBuffer ? "Uint8Array" : name)!.prototype

/** An error with no fields, of a class from `classOf` if this side has it. Only a `DOMException` takes the other two. */
export const makeError = (type: string, message?: string, name?: string): Error =>
  type === "DOMException"
    ? new DOMException(message, name)
    : Object.setPrototypeOf(new Error(), (classNamed(type) ?? Error).prototype)

/** Unlike an assignment, it calls no setter. */
export const defineField = (target: object, key: PropertyKey, value: unknown, enumerable: boolean = true): void =>
  void Object.defineProperty(target, key, { value, enumerable, writable: true, configurable: true })

export const tagOf = (value: unknown): string => Object.prototype.toString.call(value).slice("[object ".length, -1)

export const isError = (value: unknown): value is Error =>
  value instanceof Error || ["Error", "DOMException"].includes(tagOf(value))

export const isNative = (f: object): boolean =>
  /^function \w+\(\) \{\s*\[native code]/.test(Function.prototype.toString.call(f))

const found = new WeakMap<Class, string | undefined>()

const isMarkedByNode = (value: object): boolean =>
  Object.getOwnPropertySymbols(value).some((key) => key.description === "kIsNodeError")

const nameOf = (type: Class, value: object): string | undefined => {
  if (isNative(type) && names.includes(type.name)) return type.name
  if (host?.getBuiltinModule !== undefined && ofHost.get(type.name)?.(type.name)?.prototype === type.prototype)
    return type.name
  // Node has a class for each code of these too. No program can name one, so only their fields tell them apart.
  if (Object.getPrototypeOf(type).name === "SystemError" && isMarkedByNode(value)) return "Error"
  return names.find((name) => classNamed(name) === type)
}

/** The name of a value's class, if that is one of these, and not just derived from one. */
export const classOf = (value: object): string | undefined => {
  const prototype: object | null = Object.getPrototypeOf(value)
  const type = prototype?.constructor
  // Node derives a class for each of its error codes, and has it pass for the built-in one.
  if (typeof type !== "function" || (type.prototype !== prototype && !isError(value))) return undefined
  if (!found.has(type)) found.set(type, nameOf(type, value))
  return found.get(type)
}

/** The nearest of these that a value's own class derives from. Nothing for a host's object, such as a `URL`. */
export const baseClassOf = (value: object): string | undefined => {
  for (let at = Object.getPrototypeOf(value); at !== null; at = Object.getPrototypeOf(at)) {
    const name = Object.hasOwn(at, "constructor") ? classOf(Object.create(at)) : undefined
    if (name !== undefined) return name !== "Object" || tagOf(value) === "Object" ? name : undefined
  }
  return undefined
}

export interface Property {
  readonly key: string | symbol
  readonly value: unknown
  readonly isEnumerable: boolean
}

/** All that an error holds and that could be sent. In Firefox it only inherits its stack. */
export const errorProperties = (error: Error, losesClass: boolean = false): Array<Property> => {
  const own = Reflect.ownKeys(error).filter((key) => typeof key === "string" || Symbol.keyFor(key) !== undefined)
  const inherited = (losesClass ? ["name", "message", "stack", "code", "cause"] : ["stack"]).filter(
    (key) => key in error
  )
  return Array.from(new Set([...own, ...inherited]), (key) => ({
    key,
    value: Reflect.get(error, key),
    isEnumerable: Object.prototype.propertyIsEnumerable.call(error, key)
  })).filter(({ isEnumerable, value }) => isEnumerable || typeof value !== "function")
}
