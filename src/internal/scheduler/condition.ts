import * as Effect from "effect/Effect"
import type { Loop, Sleeper } from "./loop.ts"

/** Fibers that wait for something to happen in the pool. One that is interrupted leaves no trace. */
export class Waitlist {
  private readonly sleepers = new Set<Sleeper>()

  /** Waits for the next `release`, unless `done` is true already. Checking and joining are one step. */
  unless(done: () => boolean): Effect.Effect<void> {
    return Effect.callback((resume) => {
      if (done()) return resume(Effect.void)
      const sleeper = { wake: () => resume(Effect.void) }
      this.sleepers.add(sleeper)
      return Effect.sync(() => this.sleepers.delete(sleeper))
    })
  }

  release(loop: Loop): void {
    if (this.sleepers.size === 0) return
    for (const sleeper of this.sleepers) loop.wakeLater(sleeper)
    this.sleepers.clear()
  }
}
