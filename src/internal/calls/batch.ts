import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { JobRecord, leaderOf, onSettled, type Owner, waitsForTenant } from "../model/job.ts"
import { afterReports, isReporting } from "../observers/progress.ts"
import { type Fields, invalid } from "../options/check.ts"
import { batchLabeller } from "../options/job.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Executor } from "../scheduler/executor.ts"
import { callIn } from "../util/asyncContext.ts"
import { type CallJob, type CallSpec, specWith } from "./spec.ts"
import { exitFor } from "./waiting.ts"

/** Keys, priorities, tenants and delays only order the jobs that the pool has seen, so a batch that has them looks further ahead. */
const ORDERED_WINDOW = 1024

/** Input that comes over time. */
export class StreamedItems {
  readonly stream: Stream.Stream<unknown, unknown>

  constructor(stream: Stream.Stream<unknown, unknown>) {
    this.stream = stream
  }
}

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
  /** Why the batch was stopped, if it was. */
  protected failure: Cause.Cause<unknown> | undefined = undefined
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
  /** Every unsettled job, among settled ones that `forgetSettled` has yet to drop. */
  private jobs: Array<JobRecord> = []
  /** The settled jobs whose `onProgress` was still busy, and may be yet. */
  private reporting: Array<JobRecord> = []
  private maxReporting = 64
  /** The items at hand. A stream gives one chunk at a time. */
  private items: Iterator<unknown> | undefined = undefined
  /** Pulling an item runs the caller's code: an iterator of its own, or a function that labels the job. */
  private callsCaller = true
  private moreToCome = true
  private filling = false
  private waitingForRoom: JobRecord | undefined = undefined
  private stopped = false
  /** The job whose failure stopped the batch, until the caller has been told. */
  private failedJob: JobRecord | undefined = undefined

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

  /** How much of the window is in use. */
  protected abstract held(): number
  protected abstract pulling(job: JobRecord): void
  protected abstract received(job: JobRecord): void

  /** Whether every job is over and no more will be made. */
  get done(): boolean {
    return this.unsettled === 0 && (this.stopped || (this.items === undefined && !this.moreToCome))
  }

  /** Gives the batch its next items. */
  supply(items: Iterable<unknown>, last: boolean): void {
    this.executor.loop.step(() => {
      if (this.stopped) return
      if (!Predicate.isIterable(items)) invalid("items", "an iterable, or a Stream for mapStream", items)
      this.items = items[Symbol.iterator]()
      this.callsCaller = this.label !== undefined || !Array.isArray(items)
      this.moreToCome = !last
      this.fill()
    })
  }

  /** Gives the batch its items as they come, on a fiber that lasts as long as the scope. */
  read({ stream }: StreamedItems): Effect.Effect<object, never, Scope.Scope> {
    // A batch that has stopped wants no more, ever.
    const untilEmpty = () => this.until(() => this.items === undefined && !this.stopped)
    return Stream.runForEachArray(stream, (items) => {
      this.supply(items, false)
      return untilEmpty()
    }).pipe(
      Effect.onExit((exit) =>
        Effect.sync(() => {
          if (exit._tag === "Failure") this.inputFailed(exit.cause)
          this.supply([], true)
        })
      ),
      Effect.forkScoped,
      // Finalizers run in reverse, and the jobs should not carry on while the input is being closed.
      Effect.tap(() => Effect.addFinalizer(() => this.leave()))
    )
  }

  /** Waits until every job is over. */
  finished(): Effect.Effect<void> {
    return this.until(() => this.done)
  }

  /** Stops what is left, and waits until it has. */
  leave(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.executor.loop.step(() => {
        this.stop(undefined)
        if (this.failedJob !== undefined) this.decline(this.failedJob)
        this.failedJob = undefined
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
    if (this.unsettled === 0 && this.done) this.changed.notifyAll()
  }

  protected inputFailed(cause: Cause.Cause<unknown>): void {
    this.executor.loop.step(() => this.stop(cause))
  }

  /** Stops the batch because this job did not succeed. */
  protected failWith(job: JobRecord): void {
    this.failedJob = job
    this.stop((exitFor(job as CallJob) as Exit.Failure<unknown, unknown>).cause)
  }

  /** Gives the caller the batch's end once `onProgress` has seen each job's last report. */
  protected afterReports<A, E>(end: Effect.Effect<A, E>): Effect.Effect<A, E> {
    const waits = this.reporting.map((job) => afterReports(job, Effect.void))
    return waits.length === 0 ? end : Effect.andThen(Effect.all(waits, { discard: true }), end)
  }

  /** The batch's failure, for the caller, which thereby takes it. */
  protected report(failure: Cause.Cause<unknown>): Effect.Effect<never, unknown> {
    this.failedJob = undefined
    return Effect.failCause(failure)
  }

  protected decline(job: JobRecord): void {
    this.spec.observed.unclaimed.decline(job)
  }

  protected fill(): void {
    if (this.filling || this.items === undefined) return
    this.filling = true
    if (this.callsCaller) callIn(this.spec.asyncContext, this.pullItems, this, undefined)
    else this.pullItems()
    this.filling = false
  }

  private pullItems(): void {
    const window = Math.max(this.executor.window(), this.minWindow)
    while (this.items !== undefined && this.waitingForRoom === undefined && this.held() < window) {
      let next: IteratorResult<unknown>
      try {
        next = this.items.next()
      } catch (thrown) {
        this.items = undefined
        this.stop(Cause.die(thrown))
        break
      }
      if (next.done === true) {
        this.items = undefined
        this.changed.notifyAll()
      } else if (!this.stopped) {
        this.submit(next.value)
      }
    }
  }

  private until(done: () => boolean): Effect.Effect<void> {
    return Effect.whileLoop({ while: () => !done(), body: () => this.changed.waitUnless(done), step: () => {} })
  }

  private submit(item: unknown): void {
    const job = new JobRecord(this.spec, this.context, item, this.pulled++, this.owner)
    if (this.jobs.length > 2 * this.unsettled + 64) this.forgetSettled()
    this.jobs.push(job)
    this.unsettled++
    this.pulling(job)
    try {
      this.label?.(job)
    } catch (thrown) {
      return this.executor.registry.reject(job, Exit.die(thrown), true)
    }
    this.executor.submit(job)
    // Other tenants' items need not wait for this one's tenant, unless they might pass it in the order of its key.
    const mayBePassed = this.hasManyTenants && job.key === undefined && waitsForTenant(leaderOf(job))
    if (job.state === "waitingForRoom" && !mayBePassed) this.waitingForRoom = job
  }

  private noteReporting(job: JobRecord): void {
    if (this.reporting.push(job) < this.maxReporting) return
    this.reporting = this.reporting.filter(isReporting)
    this.maxReporting = 2 * this.reporting.length + 64
  }

  private forgetSettled(): void {
    this.jobs = this.jobs.filter((job) => job.owner !== undefined)
  }

  private stop(failure: Cause.Cause<unknown> | undefined): void {
    if (this.stopped) return
    const { executor, items } = this
    this.stopped = true
    this.failure = failure
    this.items = undefined
    if (this.unsettled > 0) executor.recall()
    for (const job of this.jobs) executor.cancel(job, executor.reasons.cancelled)
    this.jobs = []
    try {
      items?.return?.()
    } catch (thrown) {
      executor.loop.log(Effect.logError("The input of a batch threw as it was being closed.", thrown))
    }
    this.changed.notifyAll()
  }
}
