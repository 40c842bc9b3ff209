import { ROUNDING, type Timer, type Timers } from "../../util/clock.ts"
import type { Limit, Verdict } from "./limit.ts"

/** No job starts while the pool is paused. */
export class PauseLimit implements Limit {
  private readonly timers: Timers
  private until = -Infinity
  private timer: Timer | undefined = undefined

  constructor(timers: Timers) {
    this.timers = timers
  }

  get isPaused(): boolean {
    return this.left > ROUNDING
  }

  /** Pauses for this long, which may be for ever, unless it is paused for longer. */
  pauseFor(millis: number): void {
    this.until = Math.max(this.until, this.timers.now() + millis)
  }

  resume(): void {
    this.until = -Infinity
    this.rest()
  }

  rest(): void {
    this.timer?.cancel()
    this.timer = undefined
  }

  check(): Verdict {
    return this.room() > 0 ? "go" : "wait"
  }

  /** The timer is set only once a job asks, so that an idle pool does not keep its process alive. */
  room(): number {
    const { left } = this
    if (left > ROUNDING && left < Infinity) this.timer ??= this.timers.after(left, () => (this.timer = undefined))
    return left > ROUNDING ? 0 : Infinity
  }

  private get left(): number {
    return Number.isFinite(this.until) ? this.until - this.timers.now() : this.until
  }
}
