import { constVoid } from "effect/Function"

/**
 * Keeps a failed write, to a closed pipe say, from ending the program with an unhandled "error" event. Call this from
 * the write's callback. Node's console has the same guard, but only for a stream's first error.
 */
export const ignoreWriteError = (stream: NodeJS.WriteStream, error: Error | null | undefined): void => {
  if (error && !stream.listeners("error").includes(constVoid)) stream.once("error", constVoid)
}
