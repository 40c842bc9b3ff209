import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Pool from "../api/pool.ts"
import type { StopReason } from "../model/job.ts"
import { failure } from "../model/stopReasons.ts"
import type { Timer } from "../util/clock.ts"
import type { KeepAlive } from "../util/keepAlive.ts"
import { logFailure } from "../util/log.ts"
import { Condition } from "./condition.ts"
import type { Loop } from "./loop.ts"
import type { JobRegistry } from "./registry.ts"

/**
 * A pool only ever moves forward through these. `"abandon"`: its scope has closed, and its grace period is over.
 * `"releasing"`: every job and hook is over, and the workers are shutting down.
 */
const phases = ["open", "drain", "finishRunning", "interrupt", "abandon", "releasing", "closed"] as const

export type Phase = (typeof phases)[number]

/** The phases of closing, and the waits for a pool to be idle or closed. */
export class Lifecycle {
  phase: Phase = "open"
  private readonly loop: Loop
  private readonly registry: Pick<JobRegistry, "oldest" | "observers">
  private readonly entered: (phase: Phase) => void
  private readonly idle: Condition
  private readonly stopped: Condition
  private readonly closed: Condition
  private grace: Timer | undefined = undefined
  private breakdown: StopReason | undefined = undefined
  private isHolding = false

  /** `entered` does what each phase means for the pool's jobs and workers. */
  constructor(loop: Loop, registry: Pick<JobRegistry, "oldest" | "observers">, entered: (phase: Phase) => void) {
    this.loop = loop
    this.registry = registry
    this.entered = entered
    this.idle = new Condition(loop)
    this.stopped = new Condition(loop)
    this.closed = new Condition(loop)
  }

  /** Whether the jobs that it has accepted may still start and be retried. */
  get startsJobs(): boolean {
    return this.phase === "open" || this.phase === "drain"
  }

  /** A draining pool takes jobs only from its own jobs and hooks. */
  accepts(fromInside: boolean): boolean {
    return this.phase === "open" || (this.phase === "drain" && fromInside)
  }

  state(paused: boolean): Pool.Stats["state"] {
    if (this.phase === "open") return paused ? "paused" : "running"
    return this.phase === "closed" ? "closed" : "closing"
  }

  get awaitIdle(): Effect.Effect<void> {
    return this.idle.waitUnless(() => this.registry.oldest === undefined)
  }

  /** Waits until the pool will start no more jobs, whoever submits them. */
  get awaitStop(): Effect.Effect<void> {
    return this.stopped.waitUnless(() => !this.startsJobs)
  }

  close(mode: Pool.CloseMode): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.loop.step(() => this.enter(mode))
      return this.closed.waitUnless(() => this.phase === "closed")
    })
  }

  /** What the end of the pool's scope begins: drain for `gracePeriod`, then abandon what is left. */
  leaveScope(gracePeriod: number): void {
    const { loop, registry } = this
    const abandon = () => this.enter("abandon")
    loop.step(() => {
      if (gracePeriod === 0) return abandon()
      if (registry.oldest !== undefined || registry.observers.isBusy) this.grace = loop.after(gracePeriod, abandon)
      this.enter("drain")
    })
  }

  /** Call it at the end of each step once one has thrown. `endJobs` must end every job for the reason that it is given. */
  breakDown(endJobs: (reason: StopReason) => void): void {
    if (this.breakdown === undefined) {
      const message =
        "The pool has closed, as one of its own steps threw. If the cause is not your Clock or Scheduler, or a stack overflow, please report it."
      const error = new Error(message, { cause: this.loop.broken!.thrown })
      this.breakdown = failure(Exit.die(error))
      this.loop.log(logFailure(message, Cause.die(error.cause)))
    }
    endJobs(this.breakdown)
    this.enter("abandon")
  }

  /** Called at the end of each step. */
  advance(hasWaitingSubmitters: boolean = false): void {
    if (this.loop.keepAlive !== undefined) this.holdWhileBusy(this.loop.keepAlive, hasWaitingSubmitters)
    if (this.registry.oldest !== undefined) return
    this.idle.notifyAll()
    if (this.phase !== "open" && this.phase !== "closed") this.finishClosing()
  }

  private holdWhileBusy(keepAlive: KeepAlive, hasWaitingSubmitters: boolean): void {
    const isBusy = this.registry.oldest !== undefined || hasWaitingSubmitters || this.registry.observers.isBusy
    if (isBusy === this.isHolding) return
    this.isHolding = isBusy
    if (isBusy) keepAlive.hold()
    else keepAlive.release()
  }

  private finishClosing(): void {
    const { observers } = this.registry
    if (this.phase === "abandon") observers.tell("hurry")
    if (observers.isBusy) return
    if (this.phase !== "releasing") {
      this.grace?.cancel()
      observers.tell("releasing")
      this.enter("releasing")
    }
    if (!this.loop.quiet) return
    this.enter("closed")
    observers.tell("closed")
    this.closed.notifyAll()
  }

  private enter(phase: Phase): void {
    if (phases.indexOf(phase) <= phases.indexOf(this.phase)) return
    this.phase = phase
    this.entered(phase)
    if (!this.startsJobs) this.stopped.notifyAll()
  }
}
