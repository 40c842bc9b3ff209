import { isError } from "../../util/classes.ts"
import { isInstance } from "../../util/isInstance.ts"
import { quote } from "../../util/text.ts"

const MAX_PATH = 100

/** Turns a value that was thrown into one line. It is the codec's, which knows what must stay hidden. */
export type Describe = (thrown: unknown) => string

/** Thrown for a value that cannot cross. The containers that it passes on the way up fill in its path. */
export class Refusal {
  readonly explain: (describe: Describe) => string
  private readonly keysFromInside: Array<PropertyKey> = []

  constructor(explain: (describe: Describe) => string) {
    this.explain = explain
  }

  /** `thrown` may also be what a getter or a Proxy threw. */
  static from(thrown: unknown): Refusal {
    return isInstance(thrown, Refusal) ? thrown : new Refusal((describe) => `it cannot be sent (${describe(thrown)})`)
  }

  get path(): ReadonlyArray<PropertyKey> {
    return this.keysFromInside.slice(-MAX_PATH).reverse()
  }

  under(key: PropertyKey): this {
    this.keysFromInside.push(key)
    return this
  }
}

export const losesItsClass = (
  value: object,
  { betweenThreads, dropsClasses }: { readonly betweenThreads: boolean; readonly dropsClasses?: boolean }
): Refusal => {
  const { name = "Object" } = Object.getPrototypeOf(value).constructor ?? {}
  const lost = name === "Object" ? "prototype" : `class ${quote(String(name))}`
  const problem = `cannot be sent to or from ${betweenThreads ? "a thread" : "a process"} with its ${lost}`
  if (dropsClasses === true) return new Refusal(() => `it ${problem}`)
  return new Refusal((describe) =>
    isError(value)
      ? `it is ${describe(value)}, and ${problem}. Declare it with Schema.TaggedError, or take any error with Schema.Defect()`
      : `it ${problem}. Send its data, or declare it with a schema that can rebuild it`
  )
}
