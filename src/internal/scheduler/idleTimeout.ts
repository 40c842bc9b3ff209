import type { WorkerRecord } from "../model/worker.ts"
import { ROUNDING, type Timer, type Timers } from "../util/clock.ts"

/** Says when a worker has been idle for too long. Each has one timer, which sets itself again, so jobs pay nothing for it. */
export class IdleTimeout {
  private readonly clock: Timers
  private readonly millis: number
  private readonly expired: (worker: WorkerRecord) => "done" | "later"
  /** By worker id. */
  private readonly idleSince: Array<number> = []
  private readonly timers: Array<Timer | undefined> = []

  constructor(clock: Timers, millis: number, expired: (worker: WorkerRecord) => "done" | "later") {
    this.clock = clock
    this.millis = millis
    this.expired = expired
  }

  /** The worker has just become ready, or ended a job. */
  restart(worker: WorkerRecord, at: number): void {
    this.idleSince[worker.id] = at
    if (this.timers[worker.id] === undefined) this.checkAfter(worker, this.millis)
  }

  cancel({ id }: WorkerRecord): void {
    this.timers[id]?.cancel()
    this.timers[id] = undefined
  }

  private checkAfter(worker: WorkerRecord, millis: number): void {
    this.timers[worker.id] = this.clock.after(millis, () => {
      this.timers[worker.id] = undefined
      if (worker.running > 0) return
      const left = this.idleSince[worker.id]! + this.millis - this.clock.now()
      if (left > ROUNDING) this.checkAfter(worker, left)
      else if (this.expired(worker) === "later") this.checkAfter(worker, Math.max(this.millis, 1))
    })
  }
}
