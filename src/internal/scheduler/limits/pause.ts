import type { Limit, Verdict } from "./limit.ts"

/** No job starts while the pool is paused. */
export class PauseLimit implements Limit {
  paused = false

  check(): Verdict {
    return this.paused ? "wait" : "go"
  }

  room(): number {
    return this.paused ? 0 : Infinity
  }
}
