/**
 * What a module offers its pool, and the errors for a call of something else.
 */
import { isNative } from "../../../util/classes.ts"
import { quote } from "../../../util/text.ts"

export type Exported = (...args: ReadonlyArray<unknown>) => unknown

const MAX_LISTED = 40

/** What Node or a compiler adds to a module. */
const NO_EXPORTS = ["module.exports", "__esModule"]

type Holder = Readonly<Record<string, unknown>>

const NOTHING: Holder = Object.create(null)

/** Only a class has a `prototype` that cannot be replaced. */
const isClass = (f: object): boolean => Object.getOwnPropertyDescriptor(f, "prototype")?.writable === false

const isCallable = (value: unknown): value is Exported => typeof value === "function" && !isClass(value)

/** A getter that throws offers nothing. */
const read = (holder: Holder, name: string): unknown => {
  try {
    return holder[name]
  } catch {
    return undefined
  }
}

const isOfLanguage = (prototype: object): boolean =>
  Object.hasOwn(prototype, "constructor") &&
  typeof prototype.constructor === "function" &&
  isNative(prototype.constructor)

/** An object's own names and those of its classes, without what every object or function has. */
const namesIn = (holder: object): Array<string> => {
  const above: object | null = Object.getPrototypeOf(holder)
  const inherited = above === null || isOfLanguage(above) ? [] : namesIn(above).filter((name) => name !== "constructor")
  const isBuiltIn = (name: string) => typeof holder === "function" && ["length", "name", "prototype"].includes(name)
  return [...Object.getOwnPropertyNames(holder), ...inherited].filter(
    (name) => !NO_EXPORTS.includes(name) && !isBuiltIn(name)
  )
}

interface Found {
  /** What `named` and `main` had under the name. */
  readonly ofNamed: unknown
  readonly ofMain: unknown
  readonly bound: Exported
}

/** Finds a function as it is at the time of each call, and calls it as a method of the object that has it. */
export class Exports {
  private readonly named: Holder
  /** A module's default export, which for CommonJS is all of `module.exports`. */
  private readonly main: Holder
  /** What `named` took from `main` as the module loaded. `import` makes such copies of a CommonJS module's exports. */
  private readonly copies: ReadonlyMap<string, unknown>
  private readonly found = new Map<string, Found>()

  private constructor(named: Holder, main: Holder) {
    this.named = named
    this.main = main
    const entries = main === NOTHING ? [] : Object.entries(named)
    this.copies = new Map(entries.filter(([name, value]) => value === read(main, name)))
  }

  static of(functions: object): Exports {
    return new Exports(functions as Holder, NOTHING)
  }

  /** Takes what `import` gave. */
  static ofModule(namespace: Holder): Exports {
    const main = namespace.default
    return new Exports(namespace, Object(main) === main ? (main as Holder) : NOTHING)
  }

  get(name: string): Exported | undefined {
    const ofNamed = read(this.named, name)
    const ofMain = read(this.main, name)
    const known = this.found.get(name)
    if (known !== undefined && known.ofNamed === ofNamed && known.ofMain === ofMain) return known.bound
    const holder = this.holdersOf(name).find((each) => isCallable(read(each, name)))
    if (holder === undefined) return undefined
    const f = holder === this.named ? ofNamed : ofMain
    const bound = (f as Exported).bind(holder)
    this.found.set(name, { ofNamed, ofMain, bound })
    return bound
  }

  /** For a name that `get` lacks. */
  refusal(name: string): TypeError {
    const all = new Set([...namesIn(this.named), ...namesIn(this.main)])
    const names = [...all].filter((each) => this.get(each) !== undefined).map((each) => quote(each))
    const listed = names.length > MAX_LISTED ? [...names.slice(0, MAX_LISTED), "…"] : names
    const has = names.length === 0 ? "It exports no function." : `Its functions are ${listed.join(", ")}.`
    const [holder] = this.holdersOf(name)
    if (holder === undefined) return new TypeError(`The worker's module has no export ${quote(name)}. ${has}`)
    const [what, mend] =
      typeof read(holder, name) === "function"
        ? ["a class", "makes an instance and uses it"]
        : ["a constant", "returns it"]
    return new TypeError(
      `The export ${quote(name)} of the worker's module is ${what}, and only a function can be called. Export one that ${mend}. ${has}`
    )
  }

  /** The objects that have a name, in order of preference. */
  private holdersOf(name: string): Array<Holder> {
    const { copies, main, named } = this
    const isCopy = copies.has(name) && copies.get(name) === read(named, name)
    // A compiler says with `__esModule` that it has made the module from one with a default export of its own.
    const isWrapper = name === "default" && read(main, "__esModule") === true
    return (isCopy || isWrapper ? [main] : [named, main]).filter((holder) => namesIn(holder).includes(name))
  }
}
