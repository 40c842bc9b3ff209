import * as Exit from "effect/Exit"
import type * as Job from "../api/job.ts"
import { callerOf } from "./caller.ts"
import { deadlock } from "./lending.ts"
import { Line } from "./queue/fifo.ts"
import type { Scheduler } from "./scheduler.ts"
import { failure } from "./stops.ts"
import { Attempt, type Ticket } from "../model/job.ts"

/** How far down the waiting submitters to look for one whose job an idle worker could take. */
const LOOK_AHEAD = 256

/** Who gets in, who waits for room, and who is turned away. */
export class Admission {
  /** Submitters that wait for room. */
  readonly arriving: Line = new Line()
  private readonly scheduler: Scheduler

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
  }

  /** A closing pool takes jobs only from its own jobs and hooks, and a job's submissions never wait for room. */
  consider(ticket: Ticket): void {
    const scheduler = this.scheduler
    const { ledger, lending, lifecycle } = scheduler
    const group = ticket.spec.group
    const caller = callerOf(scheduler, ticket.context)
    group?.joined(ticket)
    if (group?.closed === true || !(lifecycle.isOpen || (lifecycle.phase === "drain" && caller !== undefined))) {
      return scheduler.reject(ticket, ledger.stops.closed.exit, true)
    }
    if (caller instanceof Attempt) {
      scheduler.accept(ticket)
      if (ticket.owner?.awaits === true && lending.wait(caller, ticket) === undefined) {
        scheduler.cancel(ticket, failure(Exit.die(deadlock())))
      }
    } else if (scheduler.acceptsAtOnce || group?.tripped === true) {
      scheduler.accept(ticket)
    } else {
      this.arrive(ticket)
    }
  }

  /** Deals with a job that comes to a bounded queue. */
  private arrive(ticket: Ticket): void {
    const scheduler = this.scheduler
    const { ledger, settings } = scheduler
    if (settings.whenFull === "wait" || ticket.owner?.patient === true) {
      if (ledger.queued < settings.capacity && this.arriving.first === undefined) return scheduler.accept(ticket)
      ticket.state = "arriving"
      this.arriving.add(ticket)
      if (ticket.spec.deadline !== undefined) scheduler.watchDeadline(ticket, ticket.spec.deadline)
      return
    }
    if (this.hasRoomFor(ticket)) return scheduler.accept(ticket)
    const full = ledger.stops.full(settings.capacity)
    if (settings.whenFull === "reject") return scheduler.reject(ticket, full.exit, true)

    scheduler.accept(ticket)
    if (ticket.isSettled) return
    // The jobs that free workers are about to take are not the ones that fill the queue.
    let spared = this.reserved(this.free(), ticket)
    let oldest = ledger.oldest!
    while (oldest !== ticket && !(oldest.state === "blocked" || (oldest.state === "ready" && spared-- <= 0))) {
      oldest = oldest.newer!
    }
    scheduler.cancel(oldest, full)
  }

  /** Accepts the job of one waiting submitter, if there is room for it. */
  admitOne(): boolean {
    let ticket = this.arriving.first
    const passedKeys: Array<Job.Key> = []
    for (let seen = 0; ticket !== undefined && seen < LOOK_AHEAD; seen++, ticket = ticket.next) {
      if (this.hasRoomFor(ticket) && !passedKeys.includes(ticket.key!)) {
        this.admit(ticket)
        return true
      }
      if (this.free() <= this.scheduler.queue.due) break
      if (ticket.key !== undefined) passedKeys.push(ticket.key)
    }
    return false
  }

  admit(ticket: Ticket): void {
    this.arriving.remove(ticket)
    this.scheduler.accept(ticket)
    ticket.owner?.accepted(ticket)
  }

  /** A job that a free worker is about to take needs no room in the queue, even if that worker is still starting. */
  private hasRoomFor(ticket: Ticket): boolean {
    const { ledger, queue, settings } = this.scheduler
    const free = this.free()
    const reserved = this.reserved(free, undefined)
    return ledger.queued - reserved < settings.capacity || (reserved < free && queue.isUnobstructed(ticket))
  }

  private reserved(free: number, newcomer: Ticket | undefined): number {
    return Math.min(free, this.scheduler.queue.due - (newcomer?.state === "ready" ? 1 : 0))
  }

  private free(): number {
    const { crew, lifecycle, rate } = this.scheduler
    if (lifecycle.phase === "paused" || crew.room <= 0 || rate?.permits() === false) return 0
    return Math.min(crew.room, rate?.allowance() ?? Infinity)
  }
}
