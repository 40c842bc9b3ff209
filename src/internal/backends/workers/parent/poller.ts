import type { Scheduler } from "../../../scheduler/scheduler.ts"
import { ALERT } from "../protocol/memory.ts"
import { Patience, WATCH_MILLIS } from "../protocol/spinBackoff.ts"
import type { Feeder } from "./sharedQueue.ts"

/**
 * Decides when the pool looks at shared memory. From a worker's knock until `rest`, it looks once in each turn
 * of the event loop and no worker knocks, so a flood of results costs no messages and starves no timer.
 */
export class Lookout {
  private readonly feeder: Feeder
  private readonly scheduler: Scheduler
  private readonly patience: Patience
  private turn: NodeJS.Immediate | undefined = undefined
  /** When the current watch for news ends, or 0 if there is none. */
  private watchUntil = 0

  constructor(feeder: Feeder, scheduler: Scheduler, maySpin: boolean) {
    this.feeder = feeder
    this.scheduler = scheduler
    this.patience = new Patience(maySpin)
  }

  look(): void {
    const loop = this.scheduler.loop
    loop.enter()
    this.feeder.collect()
    loop.leave()
    this.lookSoon()
  }

  lookSoon(): void {
    this.turn ??= setImmediate(this.check)
  }

  /** Something has come, by memory or by message. */
  heard(): void {
    if (this.watchUntil !== 0) this.patience.watched(true)
    this.watchUntil = 0
  }

  /** Asks the workers to knock, and looks once more for what they did before they could know. */
  rest(): void {
    clearImmediate(this.turn)
    this.turn = undefined
    this.watchUntil = 0
    Atomics.store(this.feeder.board.words, ALERT, 0)
    if (this.feeder.hasNews()) this.lookSoon()
  }

  private readonly check = (): void => {
    this.turn = undefined
    if (this.feeder.hasNews()) {
      this.heard()
      return this.look()
    }
    if (this.watchUntil === 0) {
      if (this.scheduler.ledger.oldest === undefined || !this.patience.mayWatch()) return this.rest()
      this.watchUntil = performance.now() + WATCH_MILLIS
    } else if (performance.now() > this.watchUntil) {
      this.patience.watched(false)
      return this.rest()
    }
    this.lookSoon()
  }
}
