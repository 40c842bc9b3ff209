import * as Effect from "effect/Effect"
import type * as Pool from "../api/pool.ts"
import { callerOf, closeFromOutside } from "./caller.ts"
import type { Timer } from "./loop.ts"
import type { Scheduler } from "./scheduler.ts"
import { Waitlist } from "./condition.ts"

/** `"releasing"`: every job and hook is over, and the workers are shutting down. */
export type Phase = "starting" | "running" | "paused" | Pool.CloseMode | "releasing" | "closed"

const closing: ReadonlyArray<Phase> = ["drain", "finishRunning", "interrupt", "releasing", "closed"]

/** Whether a pool is running, paused or closing. Closing only ever moves forward through its phases. */
export class Lifecycle {
  phase: Phase = "starting"
  private readonly scheduler: Scheduler
  private readonly closed = new Waitlist()
  private grace: Timer | undefined = undefined
  private outOfGrace = false

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
  }

  get isOpen(): boolean {
    return this.phase === "running" || this.phase === "paused"
  }

  get state(): Pool.Stats["state"] {
    return this.phase === "running" || this.phase === "paused" || this.phase === "closed" ? this.phase : "closing"
  }

  open(): void {
    if (this.phase === "starting") this.phase = "running"
  }

  setPaused(paused: boolean): void {
    if (!this.isOpen) return
    this.phase = paused ? "paused" : "running"
    if (paused) this.scheduler.queue.recall()
  }

  close(mode: Pool.CloseMode): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.scheduler.loop.step(() => this.escalate(mode))
      return this.closed.unless(() => this.phase === "closed")
    })
  }

  /** What the end of the pool's scope does: drain for `gracePeriod`, then interrupt. */
  finalize(): Effect.Effect<void> {
    const { ledger, loop, settings } = this.scheduler
    const interrupt = () => {
      const abandoned = ledger
        .unsettled()
        .filter((ticket) => ticket.owner === undefined && !ticket.attempt?.stop).length
      if (abandoned > 0) {
        const advice = "Call close() or awaitIdle before the scope ends, or set gracePeriod."
        loop.log(Effect.logWarning(`The pool's scope closed and abandoned ${abandoned} submitted job(s). ${advice}`))
      }
      this.outOfGrace = true
      this.escalate("interrupt")
    }
    return Effect.suspend(() => {
      if (settings.gracePeriod === 0) loop.step(interrupt)
      else if (ledger.oldest !== undefined || !ledger.hooks.idle)
        this.grace = loop.after(settings.gracePeriod, interrupt)
      loop.step(() => this.escalate("drain"))
      return closeFromOutside(this.scheduler, this.close("drain"))
    })
  }

  /** Called at the end of each step, to move a closing pool on. */
  check(): void {
    const { crew, ledger, loop, rate } = this.scheduler
    if (this.phase === "starting" || this.phase === "closed" || ledger.oldest !== undefined) return
    if (this.phase !== "releasing") {
      if (!ledger.hooks.idle) {
        if (this.outOfGrace) ledger.hooks.hurry()
        return
      }
      this.phase = "releasing"
      this.grace?.interruptUnsafe()
      rate?.stop()
      ledger.unclaimed.close()
      crew.disband()
      crew.tend()
    }
    if (!loop.quiet) return
    this.phase = "closed"
    ledger.close()
    this.closed.release(loop)
  }

  private escalate(mode: Pool.CloseMode): void {
    if (closing.indexOf(mode) <= closing.indexOf(this.phase)) return
    const scheduler = this.scheduler
    const { admission, ledger, queue } = scheduler
    this.phase = mode
    for (const ticket of admission.arriving.toArray()) {
      const stays = mode === "drain" && callerOf(scheduler, ticket.context) === "hook"
      if (!stays && ticket.state === "arriving") scheduler.reject(ticket, ledger.stops.closed.exit, true)
    }
    if (mode === "drain") return
    queue.recall()
    for (const ticket of ledger.unsettled()) {
      const started = ticket.state === "running" || ticket.state === "fed"
      if (!started || mode === "interrupt") scheduler.cancel(ticket, ledger.stops.closed)
    }
  }
}
