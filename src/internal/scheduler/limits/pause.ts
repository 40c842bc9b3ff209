import { ROUNDING, type Timers } from "../../util/clock.ts"
import type { Gate } from "./limit.ts"

/** No job starts while the pool is paused. */
export class PauseLimit implements Gate {
  private readonly clock: Pick<Timers, "now">
  private until = -Infinity

  constructor(clock: Pick<Timers, "now">) {
    this.clock = clock
  }

  get isPaused(): boolean {
    return Number.isFinite(this.until) ? this.until > this.clock.now() + ROUNDING : this.until > 0
  }

  /** Pauses for this long, which may be for ever, unless it is paused for longer. */
  pauseFor(millis: number): void {
    this.until = Math.max(this.until, this.clock.now() + millis)
  }

  resume(): void {
    this.until = -Infinity
  }

  room(): number {
    return this.isPaused ? 0 : Infinity
  }

  opensAt(): number {
    return this.until
  }
}
