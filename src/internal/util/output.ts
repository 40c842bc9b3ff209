import { constVoid } from "effect/Function"

/** Call it from a write's callback, so that the write's failure does not end the program. A console does so only once. */
export const ignoreWriteError = (stream: NodeJS.WriteStream, error: Error | null | undefined): void => {
  if (error && !stream.listeners("error").includes(constVoid)) stream.once("error", constVoid)
}
