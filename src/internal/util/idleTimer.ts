import { ROUNDING, type Timer, type Timers } from "./clock.ts"

/** Fires once nothing has happened for a time. It sets itself again when it is early, so what happens costs no new timer. */
export class IdleTimer {
  private readonly clock: Timers
  private readonly fire: () => void
  private dueAt = 0
  private timer: Timer | undefined = undefined

  constructor(clock: Timers, fire: () => void) {
    this.clock = clock
    this.fire = fire
  }

  get isSet(): boolean {
    return this.timer !== undefined
  }

  /** Has it fire `millis` after `since`. If it is set already, that must not be sooner than it would have fired. */
  postpone(millis: number, since: number = this.clock.now()): void {
    this.dueAt = since + millis
    this.timer ??= this.clock.after(millis, this.check)
  }

  cancel(): void {
    this.timer?.cancel()
    this.timer = undefined
  }

  private readonly check = (): void => {
    const left = this.dueAt - this.clock.now()
    this.timer = left > ROUNDING ? this.clock.after(left, this.check) : undefined
    if (this.timer === undefined) this.fire()
  }
}
