import { setTimeout } from "../../../util/clock.ts"

/** A dead worker's messages are all on their way, so a pause of this length comes after the last. */
const QUIET_MILLIS = 10

/** Waits for the last messages of a dead worker, where they cannot be taken from its port. */
export class LastMessages {
  private isQuiet = false
  private isAwaited = false

  /** Call it for each message. */
  heard(): void {
    this.isQuiet = false
  }

  /** Only the first call counts. */
  after(done: () => void): void {
    if (this.isAwaited) return
    this.isAwaited = true
    const check = () => {
      if (this.isQuiet) return done()
      this.isQuiet = true
      // If this thread is blocked meanwhile, the timer may come before the messages. So they get one more turn.
      setTimeout(() => setTimeout(check, 0), QUIET_MILLIS)
    }
    check()
  }
}
