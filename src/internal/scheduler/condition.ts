import * as Effect from "effect/Effect"
import type { Loop, Waiter } from "./loop.ts"

/** A condition variable: fibers that wait for something to happen in the pool. One that is interrupted leaves no trace. */
export class Condition {
  private readonly loop: Pick<Loop, "wakeLater">
  private readonly waiters = new Set<Waiter>()

  constructor(loop: Pick<Loop, "wakeLater">) {
    this.loop = loop
  }

  /** Waits for the next `notifyAll`, unless `done` is true already. Checking and joining are one step. */
  waitUnless(done: () => boolean, blockedOn?: object): Effect.Effect<void> {
    return Effect.callback(
      (resume) => {
        if (done()) return resume(Effect.void)
        const waiter = { wake: () => resume(Effect.void) }
        this.waiters.add(waiter)
        return Effect.sync(() => this.waiters.delete(waiter))
      },
      { blockedOn }
    )
  }

  /** Call it inside a step. The fibers resume when that is over. */
  notifyAll(): void {
    if (this.waiters.size === 0) return
    for (const waiter of this.waiters) this.loop.wakeLater(waiter)
    this.waiters.clear()
  }
}
