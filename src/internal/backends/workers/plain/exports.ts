/**
 * What a module offers its pool, and the errors for a call of something else.
 */
import { quote } from "../../../util/text.ts"

export type Exported = (...args: ReadonlyArray<unknown>) => unknown

const MAX_LISTED = 40

const isObject = (value: unknown): value is Record<string, unknown> => Object(value) === value

/** Only a class has a `prototype` that cannot be replaced. */
const isClass = (f: object): boolean => Object.getOwnPropertyDescriptor(f, "prototype")?.writable === false

const isCallable = (value: unknown): value is Exported => typeof value === "function" && !isClass(value)

/**
 * The exports in what `import` gave. Of a CommonJS module that has only those names which a glance at its text could find,
 * and all of `module.exports` as the default.
 */
export const exportsOf = (imported: Record<string, unknown>): object => {
  const { default: main, "module.exports": _, __esModule, ...named } = imported
  if (!isObject(main)) return "default" in imported ? { ...named, default: main } : named
  const methods = Object.entries(main).map(([name, value]) => [name, isCallable(value) ? value.bind(main) : value])
  // A compiler says with `__esModule` that it has made the module from one with a default export of its own.
  return { ...(main.__esModule !== true && { default: main }), ...Object.fromEntries(methods), ...named }
}

export class Exports {
  private readonly all: Record<string, unknown>
  private readonly functions = new Map<string, Exported>()

  constructor(all: object) {
    this.all = all as Record<string, unknown>
    for (const [name, value] of Object.entries(all)) if (isCallable(value)) this.functions.set(name, value.bind(all))
  }

  get(name: string): Exported | undefined {
    return this.functions.get(name)
  }

  /** For a name that `get` lacks. */
  refusal(name: string): TypeError {
    const names = Array.from(this.functions.keys(), (each) => quote(each))
    const listed = names.length > MAX_LISTED ? [...names.slice(0, MAX_LISTED), "…"] : names
    const has = names.length === 0 ? "It exports no function." : `Its functions are ${listed.join(", ")}.`
    if (!Object.hasOwn(this.all, name)) return new TypeError(`The worker's module has no export ${quote(name)}. ${has}`)
    const [what, mend] =
      typeof this.all[name] === "function" ? ["a class", "makes an instance and uses it"] : ["a constant", "returns it"]
    return new TypeError(
      `The export ${quote(name)} of the worker's module is ${what}, and only a function can be called. Export one that ${mend}. ${has}`
    )
  }
}
