/**
 * Lets a job wait for other jobs of its own pool without deadlock. While it waits it lends its worker to
 * one of them at a time, which may lend it on. The chain holds one seat until the last of it has stopped.
 */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { Scheduler } from "./scheduler.ts"
import { failure } from "./stops.ts"
import type { Attempt, Ticket } from "../model/job.ts"

/** A running job waits for `ticket`. The waits of one job are a list in order of rank. */
export class Wait {
  readonly waiter: Attempt
  readonly ticket: Ticket
  previous: Wait | undefined = undefined
  next: Wait | undefined = undefined

  constructor(waiter: Attempt, ticket: Ticket) {
    this.waiter = waiter
    this.ticket = ticket
  }
}

export class Loan {
  lender: Attempt | undefined = undefined
  borrower: Attempt | undefined = undefined
  first: Wait | undefined = undefined
  last: Wait | undefined = undefined
}

const loanOf = (attempt: Attempt): Loan => (attempt.loan ??= new Loan())

const link = (wait: Wait): void => {
  const loan = loanOf(wait.waiter)
  let before = loan.last
  while (before !== undefined && wait.ticket.outranks(before.ticket)) before = before.previous
  wait.previous = before
  wait.next = before === undefined ? loan.first : before.next
  if (before === undefined) loan.first = wait
  else before.next = wait
  if (wait.next === undefined) loan.last = wait
  else wait.next.previous = wait
}

const unlink = ({ next, previous, waiter }: Wait): void => {
  if (previous === undefined) waiter.loan!.first = next
  else previous.next = next
  if (next === undefined) waiter.loan!.last = previous
  else next.previous = previous
}

/** The jobs that wait for this one, directly or through others. */
const ancestorsOf = (ticket: Ticket): Set<Ticket> => {
  const found = new Set<Ticket>([ticket])
  for (const each of found) for (const wait of each.extras?.waits ?? []) found.add(wait.waiter.ticket)
  found.delete(ticket)
  return found
}

/**
 * Its seat is lent to a job that it does not wait for, having given up on it say, and that now waits too. Others
 * must then lend on its behalf. That is a last resort: their own waits may end while such a borrower still runs.
 */
const hasLostItsSeat = (attempt: Attempt): boolean => {
  let last = attempt.loan!.borrower
  if (last === undefined || last.ticket.extras?.waits?.some(({ waiter }) => waiter === attempt) === true) return false
  while (last.loan!.borrower !== undefined) last = last.loan!.borrower
  return last.loan!.first !== undefined
}

/** Whether another job on the same seat is in this job's group, so that the two count as one there too. */
export const sharesGroupSeat = (attempt: Attempt): boolean => {
  const group = attempt.ticket.spec.group
  for (let other = attempt.loan?.lender; other; other = other.loan!.lender) {
    if (other.ticket.spec.group === group) return true
  }
  for (let other = attempt.loan?.borrower; other; other = other.loan!.borrower) {
    if (other.ticket.spec.group === group) return true
  }
  return false
}

export const deadlock = (): Error =>
  new Error(
    "Deadlock: this job waits for a job that cannot end before it does, through a cycle of keys or joins. " +
      "Take keys in one order, or submit the job and do not wait for it."
  )

export class Lending {
  /** A wait, a key or a retry has changed since each lender was last found to have nothing to start. */
  stale = false
  /** Running jobs that wait, and have nobody on their seat. */
  private readonly lenders = new Set<Attempt>()
  /** Running jobs that wait for others, and that a waiter has just given up on. */
  private readonly abandoned = new Set<Ticket>()
  private readonly scheduler: Scheduler

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
  }

  /** Records a wait. Returns `undefined` and records nothing if it could never end. */
  wait(waiter: Attempt, ticket: Ticket): Wait | undefined {
    const wait = this.record(waiter, ticket)
    if (!this.isEndless(wait)) return wait
    this.endWait(wait)
    return undefined
  }

  private record(waiter: Attempt, ticket: Ticket): Wait {
    const wait = new Wait(waiter, ticket)
    ;(ticket.extra().waits ??= []).push(wait)
    link(wait)
    this.review(waiter)
    return wait
  }

  private isEndless({ ticket, waiter }: Wait): boolean {
    return this.dependsOn(ticket, waiter.ticket)
  }

  /** Runs `wait` with the waiter's worker on offer to these jobs. */
  during(waiter: Attempt, tickets: ReadonlyArray<Ticket>, wait: Effect.Effect<void>): Effect.Effect<void> {
    const loop = this.scheduler.loop
    const ranked = tickets.toSorted((a, b) => (a.outranks(b) ? -1 : 1))
    const waits: Array<Wait> = []
    const end = () => waits.splice(0).forEach((each) => this.endWait(each))
    const begin = Effect.suspend(() => {
      let endless = false
      loop.step(() => {
        // All are recorded before any is judged, as each lets the jobs below it pass the waiter's key.
        for (const ticket of ranked) if (!ticket.isSettled && waiter.slot) waits.push(this.record(waiter, ticket))
        endless = waits.some((each) => this.isEndless(each))
        if (endless) end()
      })
      return endless ? Effect.die(deadlock()) : wait
    })
    return Effect.ensuring(
      begin,
      Effect.sync(() => loop.step(end))
    )
  }

  private endWait(wait: Wait): void {
    const waits = wait.ticket.extras!.waits!
    const at = waits.lastIndexOf(wait)
    if (at < 0) return
    waits.splice(at, 1)
    unlink(wait)
    this.review(wait.waiter)
    if (wait.ticket.state === "running" && wait.ticket.attempt!.loan?.first !== undefined)
      this.abandoned.add(wait.ticket)
  }

  /** The jobs below one that was given up on pass fewer keys than before, which can close a cycle. */
  private breakCycles(): void {
    for (const ticket of this.abandoned) {
      const waits: Array<Wait> = []
      for (let wait = ticket.attempt?.loan?.first; wait !== undefined; wait = wait.next) waits.push(wait)
      for (const wait of waits) {
        if (wait.ticket.state === "running") this.abandoned.add(wait.ticket)
        else if (wait.ticket.state === "blocked" && this.isEndless(wait)) {
          this.scheduler.cancel(wait.ticket, failure(Exit.die(deadlock())))
          this.scheduler.loop.again()
        }
      }
    }
    this.abandoned.clear()
  }

  /** The job has settled, so nobody waits for it any more. */
  settled(waits: Array<Wait>): void {
    while (waits.length > 0) this.endWait(waits[waits.length - 1]!)
  }

  reranked(ticket: Ticket): void {
    for (const wait of ticket.extras?.waits ?? []) {
      unlink(wait)
      link(wait)
    }
  }

  borrow(borrower: Attempt, lender: Attempt): void {
    loanOf(borrower).lender = lender
    loanOf(lender).borrower = borrower
    this.lenders.delete(lender)
  }

  /** Takes a stopped attempt out of its chain. Returns whether others still hold the seat. */
  leave(attempt: Attempt, loan: Loan, seats: Array<Attempt | undefined>): boolean {
    while (loan.first !== undefined) this.endWait(loan.first)
    const { borrower, lender } = loan
    attempt.loan = undefined
    if (borrower !== undefined) borrower.loan!.lender = lender
    if (lender !== undefined) {
      lender.loan!.borrower = borrower
      this.review(lender)
    } else if (borrower !== undefined) {
      seats[seats.indexOf(attempt)] = borrower
    }
    return lender !== undefined || borrower !== undefined
  }

  /** Starts a job on the seat of each lender that has one to start. */
  lend(): void {
    const { loop, queue, rate } = this.scheduler
    if (this.abandoned.size > 0) this.breakCycles()
    this.stale = false
    if (this.lenders.size === 0) return
    for (const lender of this.lenders) {
      const ticket = this.borrowerFor(lender)
      if (ticket === undefined) continue
      this.stale = true
      const now = loop.now()
      if (this.scheduler.interrupted() || rate?.permits() === false || !loop.mayStart(now)) return
      queue.remove(ticket)
      this.scheduler.start(ticket, lender.slot!, lender, now)
    }
  }

  private review(attempt: Attempt): void {
    const loan = attempt.loan!
    this.stale = true
    if (loan.first !== undefined && loan.borrower === undefined) this.lenders.add(attempt)
    else this.lenders.delete(attempt)
  }

  /** The best awaited job that can start or, for one that cannot, the nearest job that holds it up. */
  private borrowerFor(lender: Attempt): Ticket | undefined {
    const queue = this.scheduler.queue
    const waiters = new Set([lender])
    for (const waiter of waiters) {
      const lendsFor = waiter === lender || hasLostItsSeat(waiter)
      for (let wait = waiter.loan!.first; wait !== undefined; wait = wait.next) {
        const lane = wait.ticket.state === "blocked" ? queue.keys.laneOf(wait.ticket) : undefined
        const needed = lane?.holders.at(-1) ?? wait.ticket
        if (lendsFor && needed.state === "ready") return needed
        const attempt = needed.attempt
        if (attempt?.loan?.first === undefined) continue
        if (lane !== undefined && ancestorsOf(wait.ticket).has(needed)) {
          if (!lendsFor) continue
          // The holder waits for jobs with its own key. They pass it, in the order of their submission.
          let first = lane.first!
          while (first.extras?.waits === undefined || !ancestorsOf(first).has(needed)) first = first.next!
          queue.makeReady(lane.grant(first))
          return first
        }
        // One with nobody on its seat is a lender itself.
        if (attempt.loan.borrower !== undefined) waiters.add(attempt)
      }
    }
    return undefined
  }

  /** Whether `ticket` cannot settle before `target` has. */
  private dependsOn(ticket: Ticket, target: Ticket): boolean {
    if (ticket.state === "ready") return false
    const needed = new Set<Ticket>([ticket])
    for (const each of needed) {
      if (each === target) return true
      if (each.state === "running") {
        for (let wait = each.attempt!.loan?.first; wait !== undefined; wait = wait.next) needed.add(wait.ticket)
      } else if (each.state === "blocked") {
        const ancestors = ancestorsOf(each)
        for (const holder of this.scheduler.queue.keys.laneOf(each)!.holders) {
          if (!ancestors.has(holder)) needed.add(holder)
        }
      }
    }
    return false
  }
}
