import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import { ROUNDING } from "./loop.ts"
import type { Scheduler } from "./scheduler.ts"
import { Slot } from "../model/worker.ts"
import type { Attempt } from "../model/job.ts"
import { Waitlist } from "./condition.ts"

/** A pool's workers: starts them on need, finds one for a job, and retires them. */
export class Crew {
  size: number
  /** Places in use, on all workers. A job and its borrower use one. */
  busy = 0
  /** Workers that are `"ready"`, whether or not they have a job. */
  ready = 0
  /** Workers that are `"leaving"` or `"stopping"`, and still count against the bound. */
  readonly leaving: Set<Slot> = new Set()
  /** By id, with holes for ids that have never been needed. */
  readonly slots: Array<Slot | undefined> = []
  private readonly scheduler: Scheduler
  private readonly concurrency: number
  /** Workers that were available when they were added, most recent last. Used when `concurrency` is 1. */
  private readonly idle: Array<Slot> = []
  private starting = 0
  /** No id below this one is cold. */
  private firstCold = 0
  private disbanded = false
  private startFailure: WorkerStartFailed | undefined = undefined
  private readonly started = new Waitlist()

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
    this.size = scheduler.settings.size
    this.concurrency = scheduler.settings.concurrency
  }

  /** How many more jobs the bound allows. Negative after a shrink, until enough jobs have ended. */
  get room(): number {
    return this.size * this.concurrency - this.busy
  }

  slot(id: number): Slot {
    return (this.slots[id] ??= new Slot(id, this.concurrency))
  }

  /** The worker for a job that may run anywhere: the one that was last busy, or the least loaded. */
  pick(): Slot | undefined {
    if (this.concurrency > 1) return this.leastLoaded()
    while (this.idle.length > 0) {
      const slot = this.idle[this.idle.length - 1]!
      if (slot.available) return slot
      slot.listed = false
      this.idle.pop()
    }
    return undefined
  }

  private leastLoaded(): Slot | undefined {
    let best: Slot | undefined
    for (const slot of this.slots)
      if (slot?.available && (best === undefined || slot.running < best.running)) best = slot
    if (best !== undefined && best.running > 0) this.provide(1)
    return best
  }

  seat(attempt: Attempt, slot: Slot): void {
    slot.seats[slot.running++] = attempt
    this.busy++
    slot.primed = this.scheduler.settings.whenReady === undefined
  }

  unseat(attempt: Attempt, slot: Slot, at: number): void {
    const { seats } = slot
    const last = seats[--slot.running]
    if (last !== attempt) seats[seats.indexOf(attempt)] = last
    seats[slot.running] = undefined
    this.busy--
    if (slot.state === "ready") this.rest(slot, at)
  }

  /** Gets workers ready for `demand` jobs that no available worker can take. */
  provide(demand: number): void {
    if (this.scheduler.settings.whenReady !== undefined) {
      // A worker may stay in `whenReady` for ever, so it does not count as on its way.
      for (const slot of this.slots) if (slot !== undefined && this.prepare(slot)) return
    }
    while (this.starting < demand && this.firstCold < this.size) {
      const slot = this.slot(this.firstCold++)
      // One that is cold again has failed at once, and taken a job with it, so the demand is out of date.
      if (slot.state === "cold" && (this.prepare(slot) || slot.state === "cold")) return
    }
  }

  /** Takes the next step towards making this worker available. Returns whether it is. */
  prepare(slot: Slot): boolean {
    if (slot.state === "cold" && slot.id < this.size) this.open(slot)
    if (slot.state === "ready" && !slot.primed && slot.hasRoom && slot.priming === undefined) this.prime(slot)
    return slot.available
  }

  /** Starts `minSize` workers and waits for them. */
  warmUp(): Effect.Effect<void, WorkerStartFailed> {
    return Effect.suspend(() => {
      this.scheduler.loop.step(() => {
        for (let id = 0; id < this.scheduler.settings.minSize; id++) this.open(this.slot(id))
      })
      return Effect.andThen(
        this.started.unless(() => this.starting === 0 || this.startFailure !== undefined),
        Effect.suspend(() => (this.startFailure === undefined ? Effect.void : Effect.fail(this.startFailure)))
      )
    })
  }

  resize(size: number): void {
    this.size = size
    for (const slot of this.slots) if (slot !== undefined && slot.id >= size) this.retire(slot, false)
  }

  /** Gives a worker no more jobs, and releases it once those that it has are over. */
  retire(slot: Slot, replace: boolean): void {
    if (slot.state !== "ready" && slot.state !== "starting") return
    if (slot.state === "ready") {
      this.ready--
      this.scheduler.queue.bench(slot)
    } else {
      this.starting--
    }
    slot.state = "leaving"
    slot.replace = replace
    slot.idleTimer?.interruptUnsafe()
    slot.idleTimer = undefined
    slot.priming?.interruptUnsafe()
    this.leaving.add(slot)
    this.scheduler.loop.again()
    if (replace) this.scheduler.ledger.watcher?.workerReplaced?.()
  }

  /** Releases the leaving workers that have nothing left to do. */
  tend(): void {
    for (const slot of this.leaving) {
      if (slot.state !== "leaving" || slot.running > 0 || slot.priming !== undefined) continue
      slot.state = "stopping"
      if (slot.dismiss === undefined) this.gone(slot)
      else slot.dismiss()
    }
  }

  disband(): void {
    this.disbanded = true
    for (const slot of this.slots) if (slot !== undefined) this.retire(slot, false)
  }

  /** Whether some other worker can be expected to take a job that this one failed to start for. */
  hasProspects(): boolean {
    return this.ready > 0 || this.slots.some((slot) => slot?.state === "starting" && !slot.lastStartFailed)
  }

  stats(): Array<Pool.WorkerStats> {
    const live = this.slots.filter((slot): slot is Slot => slot?.state === "ready" || (slot?.running ?? 0) > 0)
    return live.map(({ failed, id, running, seats, succeeded }) => ({
      id,
      job: seats[0]?.info(),
      running,
      succeeded,
      failed
    }))
  }

  /** A worker lives as long as one fiber, which holds its scope open. */
  private open(slot: Slot): void {
    const { backend, loop } = this.scheduler
    slot.state = "starting"
    this.starting++
    if (backend.open === undefined) return this.opened(slot)
    const serve = (worker: unknown) =>
      Effect.callback<void>((resume) =>
        loop.step(() => {
          slot.worker = worker
          slot.dismiss = () => resume(Effect.void)
          if (slot.state === "starting") this.opened(slot)
        })
      )
    const fiber = loop.fork(Effect.scoped(Effect.flatMap(backend.open(slot), serve)), (exit) => this.ended(slot, exit))
    if (fiber.pollUnsafe() === undefined) slot.dismiss ??= () => fiber.interruptUnsafe()
  }

  private opened(slot: Slot): void {
    slot.state = "ready"
    slot.lastStartFailed = false
    slot.primed = this.scheduler.settings.whenReady === undefined
    this.ready++
    this.scheduler.loop.again()
    if (--this.starting === 0) this.started.release(this.scheduler.loop)
    this.rest(slot, this.scheduler.loop.now())
    this.scheduler.queue.reopen(slot)
  }

  private ended(slot: Slot, exit: Exit.Exit<void, unknown>): void {
    const { backend, lifecycle, loop, queue } = this.scheduler
    const cause = exit._tag === "Failure" ? exit.cause : Cause.empty
    if (slot.state !== "starting") {
      if (cause.reasons.some((reason) => reason._tag !== "Interrupt")) {
        loop.log(Effect.logError(`Worker ${slot.id} failed while it was being released.`, cause))
      }
      return this.gone(slot)
    }
    this.starting--
    const thrown = Cause.squash(cause)
    const error =
      thrown instanceof WorkerStartFailed
        ? thrown
        : new WorkerStartFailed({ reason: "layer", detail: "its Layer failed.", cause: thrown })
    slot.state = "cold"
    slot.lastStartFailed = true
    if (lifecycle.phase === "starting") {
      this.startFailure ??= error
      this.started.release(loop)
    } else {
      queue.workerFailed(slot, error, backend.remote)
      // A remote backend spaces its starts out, so it can keep trying to get back to `minSize`.
      slot.replace = backend.remote && this.ready + this.starting < this.scheduler.settings.minSize
    }
    this.gone(slot)
  }

  private gone(slot: Slot): void {
    const replace = slot.replace && !this.disbanded && slot.id < this.size
    this.leaving.delete(slot)
    slot.state = "cold"
    slot.worker = slot.dismiss = undefined
    slot.replace = false
    this.firstCold = Math.min(this.firstCold, slot.id)
    if (replace) this.open(slot)
    this.scheduler.queue.reopen(slot)
  }

  private prime(slot: Slot): void {
    const { backend, loop, queue, settings } = this.scheduler
    const whenReady = backend.within?.(slot, settings.whenReady!) ?? settings.whenReady!
    const fiber = loop.fork(whenReady, (exit) => {
      slot.priming = undefined
      if (slot.state !== "ready") return
      if (exit._tag === "Success") {
        slot.primed = true
        this.rest(slot, loop.now())
      } else {
        const cause = Cause.squash(exit.cause)
        queue.workerFailed(
          slot,
          new WorkerStartFailed({ reason: "whenReady", detail: "whenReady failed.", cause }),
          false
        )
      }
      queue.reopen(slot)
    })
    if (fiber.pollUnsafe() === undefined) slot.priming = fiber
  }

  private list(slot: Slot): void {
    if (slot.listed || this.concurrency > 1) return
    slot.listed = true
    this.idle.push(slot)
  }

  private rest(slot: Slot, at: number): void {
    this.list(slot)
    const idleTimeout = this.scheduler.settings.idleTimeout
    if (idleTimeout === undefined) return
    slot.idleSince = at
    if (slot.idleTimer === undefined) this.checkIdleAfter(slot, idleTimeout, idleTimeout)
  }

  /** One timer for each worker, which sets itself again if the worker has had a job, so jobs pay nothing for it. */
  private checkIdleAfter(slot: Slot, millis: number, idleTimeout: number): void {
    const { backend, ledger, loop, settings } = this.scheduler
    slot.idleTimer = loop.after(millis, () => {
      slot.idleTimer = undefined
      if (slot.running > 0) return
      const left = slot.idleSince + idleTimeout - loop.now()
      // It is about to be given a job, or to claim one.
      const wanted = (slot.priming !== undefined && ledger.queued > 0) || (backend.feed?.size ?? 0) > 0
      if (wanted) this.checkIdleAfter(slot, Math.max(idleTimeout, 1), idleTimeout)
      else if (left > ROUNDING) this.checkIdleAfter(slot, left, idleTimeout)
      else if (this.ready > settings.minSize && slot.parked.size === 0) this.retire(slot, false)
    })
  }
}
