import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { JobRecord, leaderOf, onSettled, type Owner, waitsForTenant } from "../model/job.ts"
import { afterReports, isReporting } from "../observers/progress.ts"
import { type Fields, invalidOption } from "../options/check.ts"
import { batchLabeller } from "../options/job.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Executor } from "../scheduler/executor.ts"
import { callIn } from "../util/asyncContext.ts"
import { closeIterator, END, itemOf, logInputFailure, type StreamedItems } from "./input.ts"
import { type CallJob, type CallSpec, specWith } from "./spec.ts"
import { exitFor } from "./waiting.ts"

/** Keys, priorities, tenants and delays only order the jobs that the pool has seen, so a batch that has them looks further ahead. */
const ORDERED_WINDOW = 1024

class BatchOwner implements Owner {
  readonly waiter: object
  readonly waitsForRoom = true
  private readonly batch: Batch

  constructor(batch: Batch, waiter: object) {
    this.waiter = waiter
    this.batch = batch
  }

  accepted(job: JobRecord): void {
    this.batch.accepted(job)
  }

  started(): void {
    this.batch.started()
  }

  [onSettled](job: JobRecord): void {
    this.batch.settled(job)
  }
}

/**
 * Turns items into jobs, a window at a time, for `map`, `settle` and `mapStream`.
 *
 * It runs inside the scheduler's steps and has no fiber of its own. So the job that ends pulls the next
 * item, and a failure cancels the rest before the pool can start another.
 */
export abstract class Batch {
  protected readonly executor: Executor
  protected readonly changed: Condition
  protected unsettled = 0
  protected pulled = 0
  protected readonly owner: Owner
  private readonly spec: CallSpec
  private readonly context: Context.Context<never>
  private readonly label: ((job: JobRecord) => void) | undefined
  private readonly hasManyTenants: boolean
  protected minWindow: number
  /** Every unsettled job, among settled ones that `submit` has yet to drop. */
  private jobs: Array<JobRecord> = []
  /** The jobs whose `onProgress` was still running when they settled. */
  private reporting: Array<JobRecord> = []
  private maxReporting = 64
  /** The input's iterator or, for a Stream, that of its current chunk. */
  private items: Iterator<unknown> | undefined = undefined
  /** Whether pulling an item runs the caller's code: an iterator of its own, or a function that labels the job. */
  private runsUserCode = true
  /** The fiber that reads an input that comes over time, until that input has been closed. */
  private reader: Fiber.Fiber<unknown, unknown> | undefined = undefined
  private isReaderInterrupted = false
  private filling = false
  private waitingForRoom: JobRecord | undefined = undefined
  private stopped = false
  /** The job whose failure stopped the batch, until the caller has been told. */
  private failedJob: JobRecord | undefined = undefined
  /** The input's own failure, until the caller has been told. */
  private inputFailure: Cause.Cause<unknown> | undefined = undefined
  /** Whether the pool or the group closed before the input had ended. */
  private isCutShort = false

  /** Throws `InvalidOption`. */
  constructor(base: CallSpec, context: Context.Context<never>, waiter: object, given: Fields) {
    this.owner = new BatchOwner(this, waiter)
    this.executor = base.executor
    this.changed = new Condition(base.executor.loop)
    this.spec = specWith(base, given)
    this.context = context
    this.label = batchLabeller(given)
    this.hasManyTenants = typeof given.tenant === "function"
    const isOrdered = [given.key, given.priority, given.tenant, given.dedupe].some(Predicate.isFunction)
    this.minWindow = isOrdered || given.delay !== undefined ? ORDERED_WINDOW : 16
  }

  /** Whether the failure of an input that comes over time cancels the jobs of its earlier items. */
  protected abstract readonly stopsWithInput: boolean
  /** How much of the window is in use. */
  protected abstract held(): number
  protected abstract pulling(job: JobRecord): void
  protected abstract received(job: JobRecord): void

  /** Whether every job is over, and the input has ended or been closed. */
  get done(): boolean {
    return this.unsettled === 0 && this.items === undefined && this.reader === undefined
  }

  /** Gives the batch its items, or the next chunk of them. */
  supply(items: Iterable<unknown>): void {
    this.executor.loop.step(() => {
      if (this.stopped) return
      try {
        if (!Predicate.isIterable(items)) throw invalidOption("items", "an iterable, or a Stream for mapStream", items)
        this.runsUserCode = this.label !== undefined || !Array.isArray(items)
        this.items = items[Symbol.iterator]()
      } catch (thrown) {
        return this.inputFailed(Cause.die(thrown), true)
      }
      this.fill()
    })
  }

  /** Gives the batch its items as they come, on a fiber that lasts until the batch stops or the pool closes. */
  read({ stream }: StreamedItems): Effect.Effect<object, never, Scope.Scope> {
    const { lifecycle, loop } = this.executor
    const { group } = this.spec
    const reading = Stream.runForEachArray(stream, (items) => {
      this.supply(items)
      return this.until(() => this.items === undefined && !this.stopped && !this.isReaderInterrupted)
    })
    const closed = group === undefined ? lifecycle.awaitStop : Effect.raceFirst(lifecycle.awaitStop, group.awaitClose)
    // An input that was ended just before the close gets one turn in which to say so.
    const cutShort = Effect.map(Effect.andThen(closed, Effect.yieldNow), () =>
      loop.step(() => (this.isCutShort = this.interruptReader()))
    )
    return Effect.tap(Effect.forkScoped(reading), (reader) => {
      this.reader = reader
      reader.addObserver((exit) => loop.step(() => this.readerEnded(exit)))
      // Finalizers run in reverse, and the jobs should not carry on while the input is being closed.
      return Effect.andThen(
        Effect.forkScoped(cutShort),
        Effect.addFinalizer(() => this.leave())
      )
    })
  }

  /** Waits until the batch is `done`. */
  finished(): Effect.Effect<void> {
    return this.until(() => this.done)
  }

  /** Stops what is left, and waits until it has. A failure that the caller has not been told of is logged. */
  leave(): Effect.Effect<void> {
    return Effect.suspend(() => {
      const { loop } = this.executor
      loop.step(() => {
        this.stop()
        if (this.failedJob !== undefined) this.decline(this.failedJob)
        if (this.inputFailure !== undefined) logInputFailure(loop, this.inputFailure)
        this.failedJob = this.inputFailure = undefined
      })
      return this.finished()
    })
  }

  accepted(job: JobRecord): void {
    if (job === this.waitingForRoom) this.waitingForRoom = undefined
    this.fill()
  }

  started(): void {
    if (this.executor.isUnbounded) this.fill()
  }

  settled(job: JobRecord): void {
    this.unsettled--
    if (job === this.waitingForRoom) this.waitingForRoom = undefined
    if (this.spec.hasProgress && isReporting(job)) this.noteReporting(job)
    if (this.stopped) this.decline(job)
    else this.received(job)
    this.fill()
    if (this.unsettled === 0) this.drained()
  }

  /** Stops the batch because this job did not succeed. */
  protected failWith(job: JobRecord): void {
    this.failedJob = job
    this.spec.observed.unclaimed.countUnread(job, 1)
    this.stop()
  }

  /** The end of a batch that is `done`: its failure, or else `success`, once `onProgress` has seen each job's last report. */
  protected end<A, E>(success: () => Effect.Effect<A, E>): Effect.Effect<A, unknown> {
    const waits = this.reporting.map((job) => afterReports(job, Effect.void))
    const result = Effect.suspend(() => this.takeFailure() ?? success())
    return waits.length === 0 ? result : Effect.andThen(Effect.all(waits, { discard: true }), result)
  }

  /** Ends an input that comes over time, and says whether it was still being read. */
  protected interruptReader(): boolean {
    const { reader } = this
    if (reader === undefined || this.isReaderInterrupted) return false
    this.executor.loop.wakeLater({ wake: () => reader.interruptUnsafe() })
    return (this.isReaderInterrupted = true)
  }

  protected decline(job: JobRecord): void {
    this.spec.observed.unclaimed.decline(job)
  }

  protected fill(): void {
    if (this.filling || this.items === undefined) return
    this.filling = true
    if (this.runsUserCode) callIn(this.spec.asyncContext, this.pullItems, this, undefined)
    else this.pullItems()
    this.filling = false
  }

  /** The one place that calls the iterator, as a generator that stops its own batch cannot be closed while it runs. */
  private pullItems(): void {
    const items = this.items!
    const window = Math.max(this.executor.window(), this.minWindow)
    while (!this.stopped) {
      if (this.waitingForRoom !== undefined || this.held() >= window) return
      let item: unknown
      try {
        item = itemOf(items.next())
      } catch (thrown) {
        this.items = undefined
        return this.inputFailed(Cause.die(thrown), true)
      }
      if (item === END) return this.itemsEnded()
      if (!this.stopped) this.submit(item)
    }
    closeIterator(this.executor.loop, items)
    this.itemsEnded()
  }

  private itemsEnded(): void {
    this.items = undefined
    this.changed.notifyAll()
  }

  private readerEnded(exit: Exit.Exit<unknown, unknown>): void {
    this.reader = undefined
    if (exit._tag === "Failure") this.inputFailed(exit.cause, this.stopsWithInput)
    this.changed.notifyAll()
  }

  private inputFailed(cause: Cause.Cause<unknown>, stopsJobs: boolean): void {
    if (this.stopped || this.isReaderInterrupted) logInputFailure(this.executor.loop, cause)
    else this.inputFailure = cause
    if (stopsJobs && this.inputFailure !== undefined) this.stop()
    this.changed.notifyAll()
  }

  /** Called when no job is unsettled. */
  private drained(): void {
    if (this.stopped) this.interruptReader()
    if (this.done) this.changed.notifyAll()
  }

  private takeFailure(): Effect.Effect<never, unknown> | undefined {
    const { failedJob, inputFailure } = this
    this.failedJob = undefined
    if (failedJob !== undefined) {
      this.spec.observed.unclaimed.countUnread(failedJob, -1)
      return exitFor(failedJob as CallJob) as Exit.Exit<never, unknown>
    }
    this.inputFailure = undefined
    if (inputFailure !== undefined) return Effect.failCause(inputFailure)
    return this.isCutShort ? this.executor.reasons.closed.exit : undefined
  }

  private until(done: () => boolean): Effect.Effect<void> {
    return Effect.whileLoop({ while: () => !done(), body: () => this.changed.waitUnless(done), step: () => {} })
  }

  private submit(item: unknown): void {
    const job = new JobRecord(this.spec, this.context, item, this.pulled++, this.owner)
    this.unsettled++
    this.pulling(job)
    try {
      this.label?.(job)
    } catch (thrown) {
      return this.executor.registry.reject(job, Exit.die(thrown), true)
    }
    this.executor.submit(job)
    // The caller's code, such as a function that labels the job, may have stopped the batch meanwhile.
    if (this.stopped) return this.executor.cancel(job, this.executor.reasons.cancelled)
    if (this.jobs.length > 2 * this.unsettled + 64) this.jobs = this.jobs.filter(({ owner }) => owner !== undefined)
    this.jobs.push(job)
    // Other tenants' items need not wait for this one's tenant, unless they might pass it in the order of its key.
    const mayBePassed = this.hasManyTenants && job.key === undefined && waitsForTenant(leaderOf(job))
    if (job.state === "waitingForRoom" && !mayBePassed) this.waitingForRoom = job
  }

  private noteReporting(job: JobRecord): void {
    if (this.reporting.push(job) < this.maxReporting) return
    this.reporting = this.reporting.filter(isReporting)
    this.maxReporting = 2 * this.reporting.length + 64
  }

  private stop(): void {
    if (this.stopped) return
    const { executor } = this
    this.stopped = true
    for (const job of this.jobs) executor.cancel(job, executor.reasons.cancelled)
    this.jobs = []
    this.fill()
    if (this.unsettled === 0) this.drained()
  }
}
