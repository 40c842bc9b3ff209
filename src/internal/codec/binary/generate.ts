/**
 * The one place that turns text into code. An engine is quick with a property whose name is in the source, and with a
 * call that always goes to one function. So structs and checks get code of their own, and a loop where that is forbidden.
 */
import type { Coder } from "./cursor.ts"

/** A browser reports each refusal, so one is enough. */
let mayGenerate = true
let serial = 0

/** Runs `source`, which returns a coder and may use the names in `scope`. Gives nothing where that is forbidden. */
export const generate = (scope: Record<string, unknown>, source: string): Coder | undefined => {
  if (!mayGenerate) return undefined
  try {
    // V8 shares what it learns between functions with the same source, so the serial number keeps them apart.
    return new Function(...Object.keys(scope), `"use strict" // ${serial++}\n${source}`)(...Object.values(scope))
  } catch {
    mayGenerate = false
    return undefined
  }
}
