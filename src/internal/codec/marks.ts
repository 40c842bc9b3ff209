/**
 * The buffers, ports and streams that `transfer` has marked. A mark serves the first call or result that holds it, and
 * values are searched only while some mark has not been taken. This file loads no Effect.
 */
import { somePart } from "../util/parts.ts"

class Marks {
  count = 0
  private readonly marked = new WeakSet<object>()
  private readonly collected = new FinalizationRegistry<undefined>(() => this.count--)

  has(value: object): boolean {
    return this.marked.has(value)
  }

  add(value: object): void {
    if (this.has(value)) return
    this.marked.add(value)
    this.collected.register(value, undefined, value)
    this.count++
  }

  delete(value: object): boolean {
    if (!this.marked.delete(value)) return false
    this.collected.unregister(value)
    this.count--
    return true
  }
}

/** The marks are kept in a global from the first on, as `transfer` and a pool may come from two copies of this package. */
const KEY = Symbol.for("effect-workpool/marks")

const host = globalThis as { readonly [KEY]?: Marks }

export const markTransfer = <A>(value: A, buffers: ReadonlyArray<object>): A => {
  if (!Array.isArray(buffers) || !buffers.every((each) => Object(each) === each)) {
    throw new TypeError("transfer takes a value and a list of what to move, such as transfer(bytes, [bytes.buffer]).")
  }
  if (host[KEY] === undefined) Object.defineProperty(host, KEY, { value: new Marks() })
  for (const each of buffers) host[KEY]!.add(ArrayBuffer.isView(each) ? each.buffer : each)
  return value
}

export const holdsMarks = (value: unknown): boolean => {
  const marks = host[KEY]
  return marks !== undefined && marks.count > 0 && somePart(value, (part) => marks.has(part))
}

/** Gives what is marked in a value, if anything is, and clears those marks. */
export const takeMarks = (value: unknown): ReadonlySet<object> | undefined => {
  const marks = host[KEY]
  if (marks === undefined || marks.count === 0) return undefined
  const taken = new Set<object>()
  somePart(value, (part) => {
    if (marks.delete(part)) taken.add(part)
    return marks.count === 0
  })
  return taken.size > 0 ? taken : undefined
}
