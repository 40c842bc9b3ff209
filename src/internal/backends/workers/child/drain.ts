import * as Stream from "effect/Stream"
import type { Drain } from "./runner.ts"

const drain: Drain = (stream, emit) => Stream.runForEachArray(stream as Stream.Stream<unknown, unknown>, emit)

export const loadDrain = (): Promise<Drain> => Promise.resolve(drain)
