/**
 * Gives back to the values of a message what their clone has lost. `clone.ts` is the sender's side.
 */
import { classOf, prototypeNamed } from "../../../util/classes.ts"

/** A clone keeps which parts of a message are the same object, so `part` is the one that is inside the value. */
export type Repair = readonly [
  part: object,
  type: string | null,
  properties: ReadonlyArray<readonly [key: string | { readonly symbol: string }, descriptor: PropertyDescriptor]>
]

export interface Repaired {
  readonly anchors?: ReadonlyArray<unknown>
  readonly repairs?: ReadonlyArray<Repair>
}

/** Node makes a message outside any `vm` context, where a `Date` would be no `Date` to a schema inside. */
const adopt = (message: object): void => {
  // A Set's loop also meets what is added to it, so no depth overflows the stack.
  const parts = new Set<unknown>([message])
  for (const part of parts as Set<object>) {
    const type = classOf(part)
    if (type === undefined) continue
    Object.setPrototypeOf(part, prototypeNamed(type))
    if (ArrayBuffer.isView(part)) continue
    for (const inner of part instanceof Map || part instanceof Set ? part : Object.values(part)) {
      if (typeof inner === "object" && inner !== null) parts.add(inner)
    }
  }
}

/** Call it on each message that may hold a user's value, before anything reads that. */
export const restore = (message: object): void => {
  if (!(message instanceof Object)) adopt(message)
  const { repairs } = message as Repaired
  if (repairs === undefined) return
  for (const [part, type, properties] of repairs) {
    Object.setPrototypeOf(part, type === null ? null : prototypeNamed(type))
    for (const [key, descriptor] of properties) {
      Object.defineProperty(part, typeof key === "string" ? key : Symbol.for(key.symbol), descriptor)
    }
  }
}
