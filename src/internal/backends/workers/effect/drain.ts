import * as Stream from "effect/Stream"
import { wrongResult } from "../../handlers.ts"
import type { Drain } from "./handlers.ts"

const drain: Drain = (task, result, emit) => {
  if (!Stream.isStream(result)) throw wrongResult(task, "a Stream", result)
  return Stream.runForEachArray(result as Stream.Stream<unknown, unknown>, emit)
}

export const loadDrain = (): Promise<Drain> => Promise.resolve(drain)
