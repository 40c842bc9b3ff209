/**
 * The input of a batch: how to read and close the caller's iterator, which may throw at any point.
 */
import * as Cause from "effect/Cause"
import type * as Stream from "effect/Stream"
import { show } from "../options/check.ts"
import type { Loop } from "../scheduler/loop.ts"
import { logFailure } from "../util/log.ts"

/** Input that comes over time. */
export class StreamedItems {
  readonly stream: Stream.Stream<unknown, unknown>

  constructor(stream: Stream.Stream<unknown, unknown>) {
    this.stream = stream
  }
}

/** Stands for the item after the last. */
export const END: unique symbol = Symbol("end")

/** The item in what an iterator's `next` gave, or `END`. Throws where `for…of` would. */
export const itemOf = (result: IteratorResult<unknown>): unknown => {
  if (typeof result !== "object" || result === null) {
    throw new TypeError(`An iterator's next() must give an object such as { done: true }, got ${show(result)}.`)
  }
  return result.done ? END : result.value
}

/** Logs an input's failure that its call will not end with. */
export const logInputFailure = (loop: Pick<Loop, "log">, cause: Cause.Cause<unknown>): void => {
  if (Cause.hasInterruptsOnly(cause)) return
  loop.log(logFailure("The input of a batch failed, or threw as it was being closed, and no caller was told.", cause))
}

export const closeIterator = (loop: Pick<Loop, "log">, iterator: Iterator<unknown>): void => {
  try {
    iterator.return?.()
  } catch (thrown) {
    logInputFailure(loop, Cause.die(thrown))
  }
}
