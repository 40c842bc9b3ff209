/**
 * Loaded only by a worker that has a streaming task, as `Stream` adds a tenth to a worker's start-up.
 */
import * as Stream from "effect/Stream"
import type { Drain } from "./runner.ts"

export const drain: Drain = (stream, emit) => Stream.runForEachArray(stream as Stream.Stream<unknown, unknown>, emit)
