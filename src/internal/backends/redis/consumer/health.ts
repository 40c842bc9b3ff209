/** How long an unhealthy consumer takes no jobs. The pause doubles each time, until a job has run. */
const FIRST_PAUSE_MILLIS = 1000
const MAX_PAUSE_MILLIS = 30_000

/** When this many jobs in a row have crashed a worker, the fault is more likely the consumer's than theirs. */
const CRASHES = 3

/** Pauses a consumer whose workers do not start, or crash on every job, so that other consumers get the queue. */
export class Health {
  /** Whether other consumers take jobs. The last one carries on through crashes, as nobody would gain by its pause. */
  hasPeers = false
  private readonly warn: (problem: string) => void
  private readonly crashedJobs = new Set<string>()
  private cause: "start" | "crashes" | undefined = undefined
  private pause = 0
  private pausedUntil = 0

  constructor(warn: (problem: string) => void) {
    this.warn = warn
  }

  /** How many of its slots the consumer may fill. Every pause ends, as only a job makes a pool try a worker again. */
  allows(slots: number): number {
    if (this.cause === undefined || (this.cause === "crashes" && !this.hasPeers)) return slots
    const since = performance.now() - this.pausedUntil
    // A crash costs its job an attempt, so the consumer tries one job before it takes many.
    return since < 0 ? 0 : this.cause === "crashes" && since < this.pause ? Math.min(1, slots) : slots
  }

  startFailed(error: Error): void {
    if (this.beginPause("start")) this.warn(`it has handed a job back, and ${this.plan}. ${error.message}`)
  }

  crashed(id: string, error: Error): void {
    if (this.crashedJobs.size < CRASHES) this.crashedJobs.add(id)
    if (this.crashedJobs.size < CRASHES || !this.beginPause("crashes") || !this.hasPeers) return
    this.warn(`its workers crash on one job after another, so it ${this.plan}. ${error.message}`)
  }

  /** Called when a handler has run to its end, which shows that the workers are healthy. */
  ran(): void {
    if (this.crashedJobs.size > 0) this.crashedJobs.clear()
    this.pause = 0
    if (this.cause === "crashes") this.cause = undefined
  }

  private get plan(): string {
    return `takes none for ${this.pause / 1000} s`
  }

  private beginPause(cause: "start" | "crashes"): boolean {
    const now = performance.now()
    const isNew = this.cause !== cause || now >= this.pausedUntil
    this.cause = cause
    if (!isNew) return false
    this.pause = Math.min(Math.max(2 * this.pause, FIRST_PAUSE_MILLIS), MAX_PAUSE_MILLIS)
    this.pausedUntil = now + this.pause
    return true
  }
}
