import { type Loop, ROUNDING, type Timer } from "../loop.ts"

/** At most `limit` starts in any window of `per` milliseconds. It remembers each start in the last window. */
export class RateLimit {
  private readonly loop: Loop
  private readonly limit: number
  private readonly per: number
  private starts: Array<number> = []
  private oldest = 0
  private timer: Timer | undefined = undefined

  constructor(loop: Loop, limit: number, per: number) {
    this.loop = loop
    this.limit = limit
    this.per = per
  }

  /** How many jobs may start now. */
  allowance(): number {
    const now = this.loop.now()
    while (this.oldest < this.starts.length && this.starts[this.oldest]! + this.per <= now + ROUNDING) this.oldest++
    if (this.oldest > this.limit) {
      this.starts = this.starts.slice(this.oldest)
      this.oldest = 0
    }
    return this.limit - (this.starts.length - this.oldest)
  }

  /** Whether a job may start now. If not, the pool takes a step when one may. */
  permits(): boolean {
    if (this.allowance() > 0) return true
    const wait = this.starts[this.oldest]! + this.per - this.loop.now()
    this.timer ??= this.loop.after(wait, () => (this.timer = undefined))
    return false
  }

  record(at: number): void {
    this.starts.push(at)
  }

  stop(): void {
    this.timer?.interruptUnsafe()
  }
}
