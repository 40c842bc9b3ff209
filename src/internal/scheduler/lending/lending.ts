/**
 * Lets a job wait for other jobs of its own pool without deadlock. While it waits it lends its slot to
 * one of them at a time, which may lend it on. The chain holds one slot until the last of it has stopped.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { callerOf } from "../../model/caller.ts"
import { currentExecution } from "../../model/execution.ts"
import { type AnyFiber, Attempt, type JobRecord, leaderOf, precedes, type StopReason } from "../../model/job.ts"
import { failure } from "../../model/stopReasons.ts"
import type { KeyLimit } from "../limits/key.ts"
import type { Limits } from "../limits/limits.ts"
import type { JobQueue } from "../queue/jobQueue.ts"
import { ForkedCall, type ForkedCallParts, ForkedCalls } from "./forkedCalls.ts"
import { Rescue, type RescueParts } from "./rescue.ts"
import { isSupported } from "./supervisor.ts"
import { type Wait, WaitGraph } from "./waitGraph.ts"

export const deadlock = (): Exit.Exit<never> =>
  Exit.die(
    new Error(
      "Deadlock: this job waits for a job that cannot end before it does, through a cycle of keys or joins. " +
        "Take keys in one order, or submit the job and do not wait for it."
    )
  )

/** Whether it is the attempt's own fiber that waits. */
const isOwn = (attempt: Attempt, waiter: object, context: Context.Context<never>): boolean =>
  !isSupported || (waiter === attempt.fiber && currentExecution(context) === attempt)

const lastInSlot = (attempt: Attempt): Attempt => {
  let last = attempt
  while (last.borrower !== undefined) last = last.borrower
  return last
}

export interface LendingParts {
  /** The pool's `lend` option. */
  readonly isEnabled: boolean
  readonly loop: ForkedCallParts["loop"] &
    RescueParts["loop"] & {
      step(change: () => void): void
      again(): void
      wakeLater(waiter: { wake(): void }): void
    }
  readonly keys: Pick<KeyLimit, "awaitedBy" | "grant" | "departures">
  readonly queue: Pick<JobQueue, "returns">
  readonly limits: Pick<Limits, "checkBorrower">
  cancel(job: JobRecord, reason: StopReason): void
}

interface Lends {
  canDispatch(): boolean
  /** False if no job may start just now. */
  lend(job: JobRecord, lender: Attempt): boolean
}

export class Lending {
  private readonly parts: LendingParts
  private readonly forked: ForkedCalls
  private readonly rescue: Rescue
  private readonly graph = new WaitGraph()
  /** Running jobs that wait, and have nobody in their slot. */
  private readonly lenders = new Set<Attempt>()
  /** Running jobs that wait for others, and that a waiter has just given up on. */
  private readonly abandoned = new Set<JobRecord>()
  /** The count of changes to keys and the queue as of the last search that found nothing, or -1 if a wait has changed. */
  private searchedAt = -1

  constructor(parts: LendingParts) {
    this.parts = parts
    this.rescue = new Rescue({
      loop: parts.loop,
      recount: () => this.forked.possiblyWaiting.forEach((attempt) => this.forked.reviewSoon(attempt))
    })
    this.forked = new ForkedCalls({
      loop: parts.loop,
      rescue: this.rescue,
      addWait: (waiter, job) => this.addWait(waiter, job),
      endWait: (wait) => this.endWait(wait),
      isEndless: (wait) => this.isEndless(wait)
    })
  }

  get isActive(): boolean {
    return !this.graph.isEmpty || !this.forked.isEmpty
  }

  /** The running job of this pool that a fiber with these services is part of, unless the pool does not lend. */
  callerOf(executor: object, context: Context.Context<never>): Attempt | undefined {
    const caller = this.parts.isEnabled ? callerOf(executor, context) : undefined
    return caller instanceof Attempt ? caller : undefined
  }

  /**
   * A job has made a call, from a fiber with this context, and `waiter` waits for `job`. Gives a function that ends the
   * wait. If the wait could never end, `endless` is called, and by default that job dies.
   */
  waitFor(
    attempt: Attempt,
    waiter: object,
    job: JobRecord,
    context: Context.Context<never> = job.context,
    endless: () => void = () => this.parts.cancel(job, failure(deadlock()))
  ): () => void {
    if (!isOwn(attempt, waiter, context)) {
      const call = new ForkedCall(job, waiter, context, context, endless)
      this.forked.add(attempt, call)
      return () => this.forked.remove(attempt, call)
    }
    const wait = this.addWait(attempt, job)
    if (this.isReallyEndless(wait)) {
      this.endWait(wait)
      endless()
    }
    return () => this.endWait(wait)
  }

  /** Runs `wait` with the attempt's slot on offer to these jobs. */
  during(attempt: Attempt, jobs: ReadonlyArray<JobRecord>, wait: Effect.Effect<void>): Effect.Effect<void> {
    return Effect.withFiber((fiber) =>
      isOwn(attempt, fiber, fiber.context)
        ? this.duringOwn(attempt, jobs.map(leaderOf), wait)
        : Effect.raceFirst(wait, this.untilEndless(attempt, fiber, jobs))
    )
  }

  private untilEndless(attempt: Attempt, waiter: AnyFiber, jobs: ReadonlyArray<JobRecord>): Effect.Effect<never> {
    const { loop } = this.parts
    return Effect.callback((resume) => {
      const end = () => calls.forEach((call) => this.forked.remove(attempt, call))
      const endless = () => {
        end()
        loop.wakeLater({ wake: () => resume(deadlock()) })
      }
      const calls = jobs.map((job) => new ForkedCall(leaderOf(job), waiter, waiter.context, job.context, endless))
      if (attempt.isRunning) for (const call of calls) this.forked.add(attempt, call)
      return Effect.sync(() => loop.step(end))
    })
  }

  private duringOwn(waiter: Attempt, jobs: ReadonlyArray<JobRecord>, wait: Effect.Effect<void>): Effect.Effect<void> {
    const { loop } = this.parts
    const ranked = jobs.toSorted((a, b) => (precedes(a, b) ? -1 : 1))
    const waits: Array<Wait> = []
    const end = () => waits.splice(0).forEach((each) => this.endWait(each))
    const begin = Effect.suspend(() => {
      let endless = false
      loop.step(() => {
        // All are recorded before any is checked for a cycle, as each lets the jobs below it pass the waiter's key.
        for (const job of ranked) if (!job.isSettled && waiter.isRunning) waits.push(this.addWait(waiter, job))
        endless = waits.some((each) => this.isReallyEndless(each))
        if (endless) end()
      })
      return endless ? deadlock() : wait
    })
    return Effect.ensuring(
      begin,
      Effect.sync(() => loop.step(end))
    )
  }

  /** Offers the dispatcher a job for the slot of each lender that has one, until it says no. */
  lend(dispatcher: Lends): void {
    // A call that a free worker can take was waiting for a limit, and needs no rescue.
    if (this.rescue.state === "stalled" && !this.rescue.wantsExtra && dispatcher.canDispatch()) return
    if (this.forked.isStale) return
    if (this.abandoned.size > 0) this.breakCycles()
    const changes = this.parts.queue.returns + this.parts.keys.departures
    if (this.searchedAt !== changes) {
      this.searchedAt = changes
      for (const lender of this.lenders) {
        const job = this.borrowerFor(lender)
        if (job === undefined) continue
        this.searchedAt = -1
        this.rescue.wantsExtra = false
        if (!dispatcher.lend(job, lender) || this.forked.isStale) return
      }
    }
    if (this.rescue.wantsExtra) this.lendExtra(dispatcher)
  }

  /** Called when an attempt starts, in the slot of a lender or in one of its own. */
  started(attempt: Attempt, lender: Attempt | undefined): void {
    const { forked, rescue } = this
    if (lender !== undefined) {
      attempt.lender = lender
      lender.borrower = attempt
      this.lenders.delete(lender)
      const waits =
        rescue.state !== "on" && forked.possiblyWaiting.has(lender) ? Array.from(this.graph.waitsOf(lender)) : []
      if (rescue.wantsExtra || waits.some(({ isKnown }) => !isKnown)) rescue.borrowed(attempt)
    }
    rescue.progressed(attempt)
  }

  /** Takes a stopped attempt out of its chain. */
  leave(attempt: Attempt): void {
    this.forked.leave(attempt)
    this.rescue.progressed(attempt)
    for (const wait of Array.from(this.graph.waitsOf(attempt))) this.endWait(wait)
    const { borrower, lender } = attempt
    attempt.borrower = attempt.lender = undefined
    if (borrower !== undefined) borrower.lender = lender
    if (lender === undefined) return
    lender.borrower = borrower
    this.review(lender)
  }

  /** Called when a job has settled, so that nobody waits for it any more. */
  forget(job: JobRecord): void {
    for (const wait of this.graph.waitsFor(job).toReversed()) {
      this.endWait(wait)
      // The reader of a stream is about to go on with this result, and so to stop waiting for the others.
      if (Array.isArray(job.owner?.waiter) || job.extras?.followers !== undefined) this.forked.reviewSoon(wait.waiter)
    }
  }

  reorder(job: JobRecord): void {
    this.graph.reorder(job)
  }

  /** The innermost call is the likeliest to be the one that the last of its chain waits for. */
  private lendExtra(dispatcher: Lends): void {
    for (const waiter of Array.from(this.forked.possiblyWaiting).reverse()) {
      const job = waiter.borrower && this.borrowerFor(waiter, true)
      if (job !== undefined) return void dispatcher.lend(job, lastInSlot(waiter))
    }
    this.rescue.wantsExtra = false
  }

  private addWait(waiter: Attempt, job: JobRecord): Wait {
    const wait = this.graph.add(waiter, job)
    this.review(waiter)
    return wait
  }

  private endWait(wait: Wait): void {
    if (!this.graph.remove(wait)) return
    this.review(wait.waiter)
    if (this.waits(wait.job.attempt)) this.abandoned.add(wait.job)
    if (this.graph.isEmpty) this.abandoned.clear()
  }

  private waits(attempt: Attempt | undefined): attempt is Attempt {
    return this.graph.firstWaitOf(attempt) !== undefined
  }

  private review(attempt: Attempt): void {
    this.searchedAt = -1
    if (attempt.borrower === undefined && this.waits(attempt)) this.lenders.add(attempt)
    else this.lenders.delete(attempt)
  }

  /** The jobs below one that was given up on pass fewer keys than before, which can close a cycle. */
  private breakCycles(): void {
    for (const job of this.abandoned) {
      for (const wait of Array.from(this.graph.waitsOf(job.attempt))) {
        if (wait.job.state === "running") this.abandoned.add(wait.job)
        if (wait.job.state !== "blocked" || !this.isEndless(wait)) continue
        this.parts.cancel(wait.job, failure(deadlock()))
        this.parts.loop.again()
      }
    }
    this.abandoned.clear()
  }

  /** The best awaited job that can start or, for one that cannot, the nearest job that holds it up. */
  private borrowerFor(lender: Attempt, onlyPossible = false): JobRecord | undefined {
    const { graph } = this
    const waiters = new Set([lender])
    for (const waiter of waiters) {
      const lendsFor = waiter === lender || this.hasLostItsSlot(waiter)
      for (const { isKnown, job } of graph.waitsOf(waiter)) {
        if (onlyPossible && isKnown) continue
        const lock = this.parts.keys.awaitedBy(job)
        const needed = lock?.holders.at(-1) ?? job
        if (lendsFor && this.mayBorrow(needed)) return needed
        if (!this.waits(needed.attempt)) continue
        if (lock === undefined || !graph.ancestorsOf(job).has(needed)) {
          // One with nobody in its slot is a lender itself.
          if (needed.attempt.borrower !== undefined) waiters.add(needed.attempt)
        } else if (lendsFor) {
          // The holder waits for jobs with its own key. They pass it, in the order of their submission.
          let first = lock.waiting!.first!
          while (graph.waitsFor(first).length === 0 || !graph.ancestorsOf(first).has(needed)) first = first.next!
          this.parts.keys.grant(lock, first)
          if (this.mayBorrow(first)) return first
        }
      }
    }
    return undefined
  }

  /** A job that a limit of its own holds back is passed over, and looked at again in each step. */
  private mayBorrow(job: JobRecord): boolean {
    if (job.state !== "ready") return false
    if (this.parts.limits.checkBorrower(job) !== "skip") return true
    this.searchedAt = -1
    return false
  }

  /**
   * Whether an attempt's slot is lent to a job that it does not wait for, having given up on it say, and that now waits too. Others
   * must then lend on its behalf. That is a last resort: their own waits may end while such a borrower still runs.
   */
  private hasLostItsSlot(attempt: Attempt): boolean {
    const { borrower } = attempt
    if (borrower === undefined || this.graph.waitsFor(borrower.job).some(({ waiter }) => waiter === attempt))
      return false
    return this.waits(lastInSlot(borrower))
  }

  /** A cycle may run through a fork that its job has just stopped waiting for. */
  private isReallyEndless(wait: Wait): boolean {
    if (!this.isEndless(wait)) return false
    this.forked.review()
    return !wait.job.isSettled && this.isEndless(wait)
  }

  /** Whether the awaited job cannot settle before its waiter has. */
  private isEndless({ job, waiter }: Wait): boolean {
    if (job.state === "ready") return false
    const needed = new Set([job])
    for (const each of needed) {
      if (each === waiter.job) return true
      for (const wait of this.graph.waitsOf(each.attempt)) needed.add(wait.job)
      const lock = this.parts.keys.awaitedBy(each)
      if (lock === undefined) continue
      const ancestors = this.graph.ancestorsOf(each)
      for (const holder of lock.holders) if (!ancestors.has(holder)) needed.add(holder)
    }
    return false
  }
}
