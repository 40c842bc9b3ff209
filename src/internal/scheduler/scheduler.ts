import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type * as Pool from "../api/pool.ts"
import { currentFrame } from "../model/frame.ts"
import { Admission } from "./admission.ts"
import type { Backend } from "./backend.ts"
import { callerOf } from "./caller.ts"
import { Crew } from "./workers.ts"
import type { Engine } from "./executor.ts"
import { Ledger } from "./registry.ts"
import { Lending, sharesGroupSeat } from "./lending.ts"
import { Lifecycle } from "./lifecycle.ts"
import { Loop } from "./loop.ts"
import { Queue } from "./dispatcher.ts"
import { RateLimit } from "./limits/rate.ts"
import { isRetryable, Retrier } from "./retry.ts"
import type { Settings } from "../model/settings.ts"
import type { Slot } from "../model/worker.ts"
import { stoppedExit, timedOut } from "./stops.ts"
import { type AnyExit, Attempt, type Extras, type Stop, type Tally, type Ticket } from "../model/job.ts"

/**
 * The life of a job on every local backend: `submit`, `accept`, `start`, `finish`, `settle`.
 *
 * A job holds its worker from `begin` to `finish`, and its key until `settle`. Only the backend calls
 * `finish`, and only once the work has really stopped; a cancel or a timeout merely asks it to.
 * Every method but `send` must be called inside a step of the `Loop`.
 */
export class Scheduler implements Engine {
  readonly settings: Settings
  readonly loop: Loop
  readonly ledger: Ledger
  readonly backend: Backend
  readonly crew: Crew
  readonly queue: Queue
  readonly rate: RateLimit | undefined
  readonly admission: Admission = new Admission(this)
  readonly lifecycle: Lifecycle = new Lifecycle(this)
  readonly lending: Lending = new Lending(this)
  /** Attempts that the backend has yet to be asked to stop. */
  private stopping: Array<Attempt> = []
  /** The id of the last job that `comesFromOutside`. Its context would be simpler to keep, and would outlive it. */
  private lastOutsider = 0

  constructor(fiber: Fiber.Fiber<unknown, unknown>, settings: Settings, backend: (scheduler: Scheduler) => Backend) {
    this.settings = settings
    this.loop = new Loop(fiber, () => this.advance())
    this.ledger = new Ledger(this.loop, settings.hooks)
    this.rate = settings.rateLimit && new RateLimit(this.loop, settings.rateLimit.limit, settings.rateLimit.per)
    this.crew = new Crew(this)
    this.backend = backend(this)
    this.queue = new Queue(this)
  }

  /** The end of every step: acts on whatever has changed. */
  private advance(): void {
    const { admission, backend, crew, ledger, lending, lifecycle, queue } = this
    backend.feed?.catchUp()
    while (this.stopping.length > 0) this.askToStop()
    if (crew.leaving.size > 0) crew.tend()
    if (lending.stale) lending.lend()
    do if (crew.room > 0 || backend.feed !== undefined) queue.dispatch()
    while (admission.arriving.first !== undefined && admission.admitOne())
    backend.feed?.publish()
    if (ledger.oldest === undefined) ledger.idle.release(this.loop)
    if (!lifecycle.isOpen) lifecycle.check()
  }

  private askToStop(): void {
    const attempts = this.stopping
    this.stopping = []
    for (const attempt of attempts) if (attempt.slot !== undefined) this.backend.stop(attempt, attempt.slot)
  }

  /** Whether a job that just started did something that comes before the next start. `advance` runs again if so. */
  interrupted(): boolean {
    return this.stopping.length > 0
  }

  get acceptsAtOnce(): boolean {
    return this.settings.capacity === Infinity
  }

  window(): number {
    return Math.max(4 * this.crew.size * this.settings.concurrency, 2 * (this.backend.feed?.depth ?? 0))
  }

  send(ticket: Ticket): void {
    if (this.canOnlyWait(ticket)) return this.submit(ticket)
    this.loop.enter()
    this.submit(ticket)
    this.loop.leave()
  }

  /** Whether accepting the job would start nothing, set no timer and wake nobody, and so needs no step. */
  private canOnlyWait(ticket: Ticket): boolean {
    const isQuiet = this.crew.room <= 0 && this.backend.feed === undefined && this.ledger.watcher === undefined
    return isQuiet && ticket.spec.deadline === undefined && this.isPlain(ticket)
  }

  submit(ticket: Ticket): void {
    ticket.queueTime = this.loop.now()
    if (!this.isPlain(ticket)) return this.admission.consider(ticket)
    this.accept(ticket)
    this.lastOutsider = ticket.id
  }

  /** Whether `Admission` would accept the job and do nothing else. */
  private isPlain(ticket: Ticket): boolean {
    return (
      this.acceptsAtOnce && this.lifecycle.isOpen && ticket.spec.group === undefined && this.comesFromOutside(ticket)
    )
  }

  /** Whether its submitter is no job or hook. A run of jobs from one submitter takes one search of its services. */
  private comesFromOutside({ context }: Ticket): boolean {
    const newest = this.ledger.newest
    return (newest?.id === this.lastOutsider && newest.context === context) || currentFrame(context) === undefined
  }

  reject(ticket: Ticket, exit: AnyExit, counted: boolean): void {
    ticket.place?.remove(ticket)
    ticket.extras?.deadlineTimer?.interruptUnsafe()
    this.ledger.reject(ticket, exit, counted)
  }

  accept(ticket: Ticket): void {
    const { deadline, group } = ticket.spec
    this.ledger.accept(ticket)
    this.queue.add(ticket)
    if (group?.tripped === true) this.cancel(ticket, this.ledger.stops.cancelled)
    else if (deadline !== undefined) this.watchDeadline(ticket, deadline)
  }

  /** The deadline runs from submission, so it covers the wait for room too. */
  watchDeadline(ticket: Ticket, deadline: number): void {
    const extras = ticket.extra()
    if (extras.deadlineTimer !== undefined) return
    extras.deadlineAt = ticket.queueTime + deadline
    extras.deadlineTimer = this.loop.after(deadline, () => this.expire(ticket))
  }

  private expire(ticket: Ticket): void {
    this.backend.feed?.collect()
    const stop = timedOut("deadline", ticket.state === "running" ? "running" : "queued", ticket.spec.deadline!)
    // A submitter that still waits for room gets a job that has timed out, so that `submit` has no such error.
    if (ticket.state === "arriving") this.admission.admit(ticket)
    this.cancel(ticket, stop)
  }

  /** Gives a job that has left the queue to a worker, or to the seat of the job that waits for it. */
  start(ticket: Ticket, slot: Slot, lender: Attempt | undefined, now: number): void {
    if (ticket.extras !== undefined && now >= ticket.extras.deadlineAt) return this.tooLate(ticket)
    this.rate?.record(now)
    const attempt = this.begin(ticket, slot, lender, now)
    if (ticket.spec.timeout !== undefined) this.watchTimeout(attempt)
    this.backend.start(attempt, slot)
  }

  private tooLate(ticket: Ticket): void {
    const expired = timedOut("deadline", "queued", ticket.spec.deadline!)
    this.queue.passTurn(ticket)
    this.loop.again()
    this.settle(ticket, expired.exit, expired.tally)
  }

  /** Records a start. A backend calls it for a job that a worker took from the feed. */
  begin(ticket: Ticket, slot: Slot, lender: Attempt | undefined, at: number): Attempt {
    const attempt = new Attempt(ticket, ticket.nextAttempt, slot.id, at)
    attempt.slot = slot
    if (lender === undefined) this.crew.seat(attempt, slot)
    else this.lending.borrow(attempt, lender)
    const gate = ticket.spec.group?.gate
    if (gate !== undefined && !sharesGroupSeat(attempt)) gate.running++
    this.ledger.start(attempt)
    if (ticket.extras?.stop !== undefined) this.stop(attempt, ticket.extras.stop)
    return attempt
  }

  watchTimeout(attempt: Attempt): void {
    const timeout = attempt.ticket.spec.timeout
    if (timeout === undefined) return
    attempt.timer = this.loop.after(attempt.startedAt + timeout - this.loop.now(), () => {
      this.backend.feed?.collect()
      if (attempt.slot !== undefined) this.stop(attempt, timedOut("timeout", "running", timeout))
    })
  }

  /** The attempt has really stopped. */
  finish(attempt: Attempt, result: AnyExit, at: number): void {
    const { stop, ticket } = attempt
    const slot = this.vacate(attempt, at)
    const exit = stop === undefined ? result : stoppedExit(stop, result)
    if (exit._tag === "Failure") return this.failed(attempt, slot, exit)
    slot.succeeded++
    this.settle(ticket, exit, "succeeded")
  }

  private failed({ stop, ticket }: Attempt, slot: Slot, exit: Exit.Failure<unknown, unknown>): void {
    const tally = stop?.tally ?? (Cause.hasInterruptsOnly(exit.cause) ? "cancelled" : "failed")
    if (tally === "failed") slot.failed++
    if (stop?.retryable !== false && this.mayRetry(ticket) && isRetryable(exit.cause)) this.backOff(ticket, exit)
    else this.settle(ticket, exit, tally)
  }

  /** The worker died before it began the attempt, which therefore does not count. */
  requeue(attempt: Attempt): void {
    const ticket = attempt.ticket
    if (attempt.stop !== undefined) return this.finish(attempt, Exit.void, this.loop.now())
    this.vacate(attempt, attempt.startedAt)
    attempt.number--
    this.ledger.requeue(ticket)
    this.queue.makeReady(ticket)
    if (!this.lifecycle.isOpen && this.lifecycle.phase !== "drain") this.cancel(ticket, this.ledger.stops.closed)
  }

  /** Spends an attempt of a job that has left the queue on a worker that could not be made ready. */
  failToStart(ticket: Ticket, slot: Slot, exit: AnyExit): void {
    const now = this.loop.now()
    this.finish(this.begin(ticket, slot, undefined, now), exit, now)
  }

  cancel(ticket: Ticket, stop: Stop): void {
    if (ticket.isSettled) return
    if (ticket.state === "arriving") this.reject(ticket, stop.exit, false)
    else if (ticket.state === "running") this.stop(ticket.attempt!, stop)
    else if (this.queue.remove(ticket)) this.settle(ticket, stop.exit, stop.tally)
    else ticket.extra().stop ??= stop
  }

  recall(): void {
    this.queue.recall()
  }

  setPriority(ticket: Ticket, priority: number): void {
    if (ticket.isSettled) return
    this.queue.setPriority(ticket, priority)
    this.lending.reranked(ticket)
  }

  resize(size: number): void {
    this.crew.resize(size)
    this.queue.recall()
    this.queue.reroute()
  }

  awaiting(
    context: Context.Context<never>,
    tickets: ReadonlyArray<Ticket>,
    wait: Effect.Effect<void>
  ): Effect.Effect<void> {
    const caller = callerOf(this, context)
    return caller instanceof Attempt ? this.lending.during(caller, tickets, wait) : wait
  }

  /** A job whose worker is lent out waits for it again, so it is counted as queued and `running` keeps the bound. */
  stats(): Pool.Stats {
    const { crew, ledger } = this
    const counts = ledger.counts()
    const queued = counts.queued + counts.running - crew.busy
    return {
      state: this.lifecycle.state,
      size: crew.size,
      ...counts,
      queued,
      running: crew.busy,
      workers: crew.stats()
    }
  }

  private stop(attempt: Attempt, stop: Stop): void {
    this.loop.again()
    if (attempt.stop === undefined) this.stopping.push(attempt)
    if (attempt.stop === undefined || (attempt.stop.retryable && !stop.retryable)) attempt.stop = stop
  }

  private vacate(attempt: Attempt, at: number): Slot {
    const slot = attempt.slot!
    const gate = attempt.ticket.spec.group?.gate
    attempt.runTime += Math.max(0, at - attempt.startedAt)
    attempt.slot = attempt.handle = undefined
    if (attempt.timer !== undefined) {
      attempt.timer.interruptUnsafe()
      attempt.timer = undefined
    }
    if (gate !== undefined && !sharesGroupSeat(attempt)) {
      gate.running--
      this.queue.reopen(gate)
    }
    if (attempt.loan === undefined || !this.lending.leave(attempt, attempt.loan, slot.seats)) {
      this.crew.unseat(attempt, slot, at)
      if (slot.parked.size > 0) this.queue.reopen(slot)
    }
    return slot
  }

  private mayRetry({ spec }: Ticket): boolean {
    const { isOpen, phase } = this.lifecycle
    // A stream that has given out elements would repeat them.
    return spec.retry !== undefined && (isOpen || phase === "drain") && spec.sink?.used !== true
  }

  private backOff(ticket: Ticket, exit: Exit.Failure<unknown, unknown>): void {
    const { ledger } = this
    const extras = ticket.extra()
    const policy = ticket.spec.retry!
    // The pool's policy sees the services of `make`, and a job's own those of its submitter.
    const context = policy === this.settings.retry ? this.loop.context : ticket.context
    ledger.backOff(ticket)
    extras.retrier ??= new Retrier(this.loop, policy, context, {
      retrying: (failed) => ledger.watcher?.retrying?.(ticket.attempt!, failed),
      requeue: () => {
        ledger.requeue(ticket)
        this.queue.makeReady(ticket)
      },
      giveUp: (last) => this.settle(ticket, last, "failed")
    })
    extras.retrier.failed(exit)
  }

  private settle(ticket: Ticket, exit: AnyExit, tally: Tally): void {
    if (ticket.extras !== undefined) this.windUp(ticket.extras)
    if (ticket.key !== undefined) this.queue.releaseKey(ticket, ticket.key)
    this.ledger.settle(ticket, exit, tally)
  }

  private windUp(extras: Extras): void {
    extras.deadlineTimer?.interruptUnsafe()
    extras.retrier?.stop()
    extras.deadlineTimer = extras.retrier = undefined
    if (extras.waits !== undefined) this.lending.settled(extras.waits)
  }
}
