import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { WorkerStartFailed } from "../api/errors.ts"
import type * as Job from "../api/job.ts"
import { invalidOption } from "../options/check.ts"
import type { Feed } from "./backend.ts"
import type { Gate } from "./limits/group.ts"
import { Keys } from "./limits/key.ts"
import { RankedQueue } from "./queue/priorityQueue.ts"
import type { Scheduler } from "./scheduler.ts"
import type { Slot } from "../model/worker.ts"
import { failure } from "./stops.ts"
import type { Ticket } from "../model/job.ts"

/**
 * Holds the queued jobs and decides which starts next, and where.
 *
 * A queued job is in exactly one place: its key's lane, the ready queue, a gate or the feed. Jobs in the
 * feed outrank every other queued job, so a worker that takes the first of them takes the job that
 * `dispatch` would have given it. Whatever would break that takes jobs back first.
 */
export class Queue {
  readonly keys: Keys = new Keys()
  private readonly ready = new RankedQueue()
  private readonly scheduler: Scheduler
  private readonly feed: Feed | undefined
  /** Nothing about the pool needs the main thread's say at each start. */
  private readonly feeds: boolean

  constructor(scheduler: Scheduler) {
    const { concurrency, rateLimit, tracing, whenFull, whenReady } = scheduler.settings
    this.scheduler = scheduler
    this.feed = scheduler.backend.feed
    this.feeds =
      this.feed !== undefined &&
      scheduler.loop.onRealClock &&
      concurrency === 1 &&
      rateLimit === undefined &&
      whenReady === undefined &&
      whenFull !== "dropOldest" &&
      !tracing
  }

  /** Queues a job that has just been accepted. */
  add(ticket: Ticket): void {
    if (ticket.key === undefined || this.keys.acquire(ticket, ticket.key)) return this.ready.add(ticket)
    ticket.state = "blocked"
    this.feed?.recall(this.makeReady, ticket)
  }

  /** Queues a job that has its key, or needs none. */
  readonly makeReady = (ticket: Ticket): void => {
    ticket.state = "ready"
    this.ready.add(ticket)
    this.scheduler.lending.stale = true
  }

  /** Takes a queued job out. False if a worker has claimed it, which the end of the step will report. */
  remove(ticket: Ticket): boolean {
    if (ticket.state === "fed") return this.feed!.takeBack(ticket)
    const wasNext = ticket.place === this.ready
    ticket.place?.remove(ticket)
    if (wasNext) this.passTurn(ticket)
    return true
  }

  releaseKey(ticket: Ticket, key: Job.Key): void {
    this.scheduler.lending.stale = true
    const next = this.keys.release(ticket, key)
    if (next !== undefined) this.makeReady(next)
  }

  setPriority(ticket: Ticket, priority: number): void {
    this.recall()
    const ranked = ticket.state === "ready" && this.remove(ticket)
    ticket.priority = priority
    if (ranked) this.ready.add(ticket)
  }

  recall(): void {
    this.feed?.recall(this.makeReady)
  }

  bench(slot: Slot): void {
    this.feed?.bench(slot)
    this.recall()
  }

  /** Lets the best job that is parked at a gate try again. */
  reopen(gate: Gate): void {
    const ticket = gate.parked.first
    if (ticket === undefined || !gate.hasRoom) return
    gate.parked.remove(ticket)
    this.ready.add(ticket)
  }

  /** Lets every job that is parked at a worker find its worker afresh. */
  reroute(): void {
    for (const slot of this.scheduler.crew.slots) {
      for (let ticket = slot?.parked.first; ticket !== undefined; ticket = slot!.parked.first) {
        slot!.parked.remove(ticket)
        this.ready.add(ticket)
      }
    }
  }

  /** Starts every job that can start, and feeds ahead those that can be. */
  dispatch(): void {
    const { crew, lifecycle, loop, rate } = this.scheduler
    const feed = this.feed
    for (let ticket = this.ready.first; ticket !== undefined; ticket = this.ready.first) {
      if (lifecycle.phase === "paused") return
      if (feed !== undefined) {
        if (feed.size > 0) feed.recall(this.makeReady, ticket)
        if (this.mayFeed(ticket, feed) && feed.offer(ticket, this.ready)) continue
        if (feed.size > 0) break
      }
      if (crew.room <= 0 || this.scheduler.interrupted()) break
      const group = ticket.spec.group?.gate
      if (group !== undefined && !group.hasRoom) {
        this.park(ticket, group)
        continue
      }
      const routed = this.isRouted(ticket) ? this.route(ticket) : undefined
      if (routed === "ended") continue
      if (routed !== undefined && !routed.available) {
        this.park(ticket, routed)
        if (crew.prepare(routed)) this.reopen(routed)
        continue
      }
      const slot = routed ?? crew.pick()
      if (slot === undefined) return crew.provide(this.ready.size)
      const now = loop.now()
      if (rate?.permits() === false || (!this.scheduler.backend.remote && !loop.mayStart(now))) break
      this.ready.remove(ticket)
      this.scheduler.start(ticket, slot, undefined, now)
      if (routed !== undefined) this.reopen(routed)
    }
    if (feed !== undefined && feed.size > 0) crew.provide(feed.size + this.ready.size - (crew.ready - crew.busy))
  }

  /** Whether nothing but the bound and the jobs ahead of it would keep a new job from starting. */
  isUnobstructed(ticket: Ticket): boolean {
    if (this.keys.laneOf(ticket) !== undefined || ticket.spec.group?.gate?.hasRoom === false) return false
    if (!this.isRouted(ticket)) return true
    const id = this.workerFor(ticket)
    if (typeof id !== "number") return true
    const slot = this.scheduler.crew.slot(id)
    return slot.running + slot.parked.size < slot.limit
  }

  /** How many queued jobs wait only for a worker to start or to take them. */
  get due(): number {
    let due = this.ready.size + (this.feed?.size ?? 0)
    if (this.scheduler.settings.router === undefined) return due
    for (const slot of this.scheduler.crew.slots)
      due += slot ? Math.min(slot.parked.size, slot.limit - slot.running) : 0
    return due
  }

  /** Fails the job that a worker was being made ready for or, if `all`, each job that no worker is left for. */
  workerFailed(slot: Slot, error: WorkerStartFailed, all: boolean): void {
    const { crew, lifecycle, loop } = this.scheduler
    this.recall()
    const anyJob = !all || !crew.hasProspects()
    // A job that retries without a delay comes straight back, and must wait for the next start.
    const failed = new Set<Ticket>()
    while (lifecycle.phase !== "paused" && (all || failed.size === 0)) {
      const ticket = slot.parked.first ?? (anyJob ? this.ready.first : undefined)
      if (ticket === undefined || failed.has(ticket)) break
      this.remove(ticket)
      this.scheduler.failToStart(ticket, slot, Exit.fail(error))
      failed.add(ticket)
    }
    if (failed.size === 0) loop.log(Effect.logWarning(error.message))
  }

  private mayFeed(ticket: Ticket, feed: Feed): boolean {
    const { crew, ledger } = this.scheduler
    const { deadline, group, sink } = ticket.spec
    return (
      this.feeds &&
      crew.ready > 0 &&
      // A job in a lane or at a gate may outrank this one the moment that a worker is free.
      ledger.queued === this.ready.size + feed.size &&
      // A worker that a shrink has left behind uses up a place that the others do not know of.
      crew.leaving.size === 0 &&
      deadline === undefined &&
      ticket.extras?.origin?.span === undefined &&
      sink === undefined &&
      group?.gate === undefined &&
      !this.isRouted(ticket)
    )
  }

  private isRouted(ticket: Ticket): boolean {
    return (
      ticket.spec.broadcast !== undefined || (ticket.key !== undefined && this.scheduler.settings.router !== undefined)
    )
  }

  private workerFor(ticket: Ticket): number | Exit.Exit<never> {
    if (ticket.spec.broadcast !== undefined) return ticket.value as number
    const size = this.scheduler.crew.size
    try {
      const id = this.scheduler.settings.router!(ticket.key!, size)
      if (Number.isInteger(id) && id >= 0 && id < size) return id
      const expected = `a function that returns a worker id from 0 to ${size - 1}`
      return Exit.die(invalidOption("routing", expected, id))
    } catch (thrown) {
      return Exit.die(thrown)
    }
  }

  /** The one worker that the job may run on. A job that has none is ended. */
  private route(ticket: Ticket): Slot | "ended" {
    const { crew, ledger } = this.scheduler
    const id = this.workerFor(ticket)
    if (typeof id === "number" && id < crew.size) return crew.slot(id)
    this.scheduler.cancel(ticket, typeof id === "number" ? ledger.stops.cancelled : failure(id))
    this.scheduler.loop.again()
    return "ended"
  }

  private park(ticket: Ticket, gate: Gate): void {
    this.ready.remove(ticket)
    gate.parked.add(ticket)
    const group = ticket.spec.group?.gate
    if (gate === group) this.passTurn(ticket)
    else if (group !== undefined) this.reopen(group)
  }

  /** A job that a gate sent back has left the queue without starting, so the next at that gate gets the turn. */
  passTurn(ticket: Ticket): void {
    const group = ticket.spec.group?.gate
    if (group !== undefined) this.reopen(group)
    if (!this.isRouted(ticket)) return
    for (const slot of this.scheduler.crew.slots) if (slot !== undefined && !slot.isOnItsWay) this.reopen(slot)
  }
}
