/**
 * Calls functions when the program has nothing left to do. They share one listener, as Node warns of more than ten.
 */
import { nodeProcess, runtime } from "./runtime.ts"

const calls = new Set<() => void>()

const callAll = (): void => calls.forEach((call) => call())

export const add = (call: () => void): void => {
  if (calls.size === 0 && runtime !== "browser") nodeProcess.on("beforeExit", callAll)
  calls.add(call)
}

export const remove = (call: () => void): void => {
  if (calls.delete(call) && calls.size === 0 && runtime !== "browser") nodeProcess.off("beforeExit", callAll)
}
