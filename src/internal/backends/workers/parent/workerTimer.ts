import type { Loop } from "../../../scheduler/loop.ts"
import { processTime, realClock, type Timer } from "../../../util/clock.ts"

const TICK_MILLIS = 100
/** A tick that is later than this has found the event loop blocked. */
const LATE_MILLIS = 50
/** A program that blocks all the time must still see a stuck worker killed. */
const MAX_BLOCKS = 8

/**
 * A time limit on a worker. While the parent's event loop is blocked the worker can be neither heard nor answered, so
 * that time does not count, and what it has sent is read before `fire` is called.
 *
 * It watches a real thread or process, so a `TestClock` neither fires it nor holds it back.
 */
export const workerTimer = (loop: Pick<Loop, "upkeep">, millis: number, fire: () => void): Timer => {
  let timer: Timer
  const wait = (left: number, blocks: number) => {
    if (left <= 0 || left === Infinity) return void (timer = loop.upkeep(Math.max(left, 0), fire, realClock))
    const tick = Math.min(left, TICK_MILLIS)
    const began = processTime()
    const ticked = () => {
      const elapsed = Math.max(processTime() - began, tick)
      if (elapsed > tick + LATE_MILLIS && blocks < MAX_BLOCKS) wait(left, blocks + 1)
      else wait(left - elapsed, blocks)
    }
    timer = loop.upkeep(tick, ticked, realClock)
  }
  wait(millis, 0)
  return { cancel: () => timer.cancel() }
}
