import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import type { WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import { callerOf, callsFromWorker } from "../model/caller.ts"
import { type AnyExit, type JobRecord, leaderOf, type StopReason, waiterOf } from "../model/job.ts"
import type { Rate, Settings } from "../model/settings.ts"
import type { FinalState } from "../model/state.ts"
import { StopReasons, timedOut } from "../model/stopReasons.ts"
import type { Backend, BackendContext } from "./backend.ts"
import { endAllJobs } from "./breakdown.ts"
import { Condition } from "./condition.ts"
import { deadlineOf } from "./deadlines.ts"
import type { Executor } from "./executor.ts"
import type { Ids } from "./ids.ts"
import { Lifecycle, type Phase } from "./lifecycle.ts"
import { Loop } from "./loop.ts"
import { type JobEvents, makeParts, type Parts } from "./parts.ts"
import { JobRegistry } from "./registry.ts"
import { calledBack, Submissions } from "./submissions.ts"
import type { Workers } from "./workers.ts"
import { logWarning } from "../util/log.ts"

/** How many jobs a batch keeps ready in a pool that has no `size`. Its input may have no end. */
export const UNBOUNDED_WINDOW = 1024

/**
 * The life of a job on every local backend: its submission, its attempts, `settle`.
 *
 * Every method that changes something, but for `send` and `setPriority`, must be called inside a step of the `Loop`.
 */
export class Scheduler implements Executor, JobEvents {
  readonly loop: Loop
  readonly registry: JobRegistry
  readonly lifecycle: Lifecycle
  readonly reasons: StopReasons = new StopReasons()
  readonly acceptsAtOnce: boolean
  readonly workers: Pick<Workers, "slots" | "liveIds" | "startFirst" | "warmUp">
  readonly submissions: Submissions
  readonly ids: Pick<Ids, "unsettled" | "finished">
  private readonly parts: Parts
  private readonly stepped: Condition

  constructor(fiber: Fiber.Fiber<unknown, unknown>, settings: Settings, backend: (context: BackendContext) => Backend) {
    this.loop = new Loop(fiber, () => this.advance())
    this.stepped = new Condition(this.loop)
    this.registry = new JobRegistry(this.loop)
    this.lifecycle = new Lifecycle(this.loop, this.registry, (phase) => this.closing(phase))
    this.parts = makeParts(settings, this.loop, this.registry, this, backend)
    this.submissions = new Submissions(settings, this, this.parts)
    this.acceptsAtOnce = this.submissions.acceptsAtOnce
    this.workers = this.parts.workers
    this.ids = this.parts.ids
    this.setRateLimits(settings.rateLimits)
  }

  /** The end of every step: acts on whatever has changed. */
  private advance(): void {
    const { admission, attempts, dispatcher, lending, limits, workers } = this.parts
    const { broken } = this.loop
    if (broken) this.lifecycle.breakDown((reason) => endAllJobs(this, this.parts, reason))
    dispatcher.catchUp()
    while (attempts.stopping.length > 0) this.askToStop()
    // A job that has been handed out may have been claimed by a worker that is leaving.
    if (workers.leaving.size > 0 && dispatcher.handedOut() === 0) workers.releaseLeaving()
    if (!broken) {
      if (lending.isActive) lending.lend(dispatcher)
      do dispatcher.dispatch()
      while (admission.waiters > 0 && this.submissions.admit(admission.next()))
      workers.replaceOutdated()
      dispatcher.publish()
    }
    if (broken || (this.registry.oldest === undefined && admission.waiters === 0)) limits.rest()
    this.stepped.notifyAll()
    this.lifecycle.advance(admission.waiters > 0)
  }

  private askToStop(): void {
    const { attempts, backend } = this.parts
    for (const attempt of attempts.stopping.splice(0)) if (attempt.isRunning) backend.stop(attempt)
  }

  send(job: JobRecord): void {
    // Accepting a plain job into a full pool of fibers starts nothing, sets no timer and wakes nobody, so it needs no step.
    const isFull = this.parts.workers.room <= 0 && this.onFibers
    const { submissions } = this
    if (isFull && !this.registry.observers.followsQueue && submissions.isPlain(job)) submissions.acceptPlain(job)
    else this.loop.step(this.submit, job)
  }

  readonly submit = (job: JobRecord): void => {
    try {
      this.submissions.submit(job)
    } catch (thrown) {
      this.loop.broken ??= { thrown }
      // The pool is about to close, and would not find a job that it has not yet taken in.
      if (job.id === 0) this.registry.reject(job, Exit.die(thrown), true)
    }
  }

  evict(job: JobRecord, reason: StopReason): void {
    if (this.parts.dispatcher.evict(job)) this.settle(job, reason.exit, reason.state)
  }

  cancel(job: JobRecord, reason: StopReason): void {
    const { attempts, dedupe } = this.parts
    // A job that is still being submitted is turned away by whatever has cancelled it.
    if (job.isSettled || job.state === "new") return
    if (job.extras?.leader !== undefined) dedupe.cancel(job, reason)
    else if (job.state === "waitingForRoom") this.submissions.reject(job, reason.exit, false)
    else if (job.state === "running") attempts.stop(job.attempt!, reason)
    else if (!this.cancelUnstarted(job, reason)) attempts.stopOnceClaimed(job, reason)
  }

  /** As `cancel`, but a submitter that waits for room gets a job that has ended, as `submit` has no such error. */
  readonly abort = (job: JobRecord, reason: StopReason): void => {
    if (job.isSettled) return
    if (job.extras?.leader !== undefined) return this.parts.dedupe.unfollow(job, reason, this.abort)
    if (job.state === "waitingForRoom") this.submissions.admit(job)
    this.cancel(job, reason)
  }

  /** Cancels every job that is neither running nor claimed by a worker, and gives their number. */
  clear(): number {
    const jobs = this.registry.unsettled().filter(({ state }) => state !== "running")
    for (const job of jobs) this.cancelUnstarted(job, this.reasons.cleared)
    return jobs.filter((job) => job.isSettled).length
  }

  /** False if a worker has the job. */
  private cancelUnstarted(job: JobRecord, reason: StopReason): boolean {
    if (job.isSettled || job.state === "running") return job.isSettled
    if (job.state === "retrying" || this.parts.dispatcher.remove(job)) this.settle(job, reason.exit, reason.state)
    return job.isSettled
  }

  expire(job: JobRecord): void {
    if (job.state === "running" || this.parts.dispatcher.hasHandedOut(job)) this.refresh()
    const phase = job.state === "running" ? "running" : "queued"
    this.abort(job, timedOut("deadline", phase, job.spec.deadline!, Math.min(deadlineOf(job), this.loop.now())))
  }

  attemptEnded(job: JobRecord, exit: AnyExit, state: FinalState, retryable: boolean): void {
    const mayRetry = exit._tag === "Failure" && retryable && this.lifecycle.startsJobs
    if (!mayRetry || !this.parts.retries.retry(job, exit)) this.settle(job, exit, state)
  }

  attemptUndone(job: JobRecord): void {
    this.registry.requeue(job)
    this.parts.queue.putBack(job)
    this.stopIfDue(job, undefined)
  }

  unclaim(job: JobRecord): void {
    this.parts.limits.release(job, undefined)
    this.parts.queue.giveBack(job)
    this.stopIfDue(job, this.parts.attempts.takeLateStop(job))
  }

  /** A job that is back in the queue may have been cancelled meanwhile, or its pool closed. */
  private stopIfDue(job: JobRecord, stop: StopReason | undefined): void {
    const reason = stop ?? (this.lifecycle.startsJobs ? undefined : this.reasons.closed)
    if (reason !== undefined) this.cancel(job, reason)
  }

  /** Fails the job that a worker was being made ready for or, if `all`, each job that no worker is left for. */
  workerFailed(id: number, error: WorkerStartFailed, all: boolean): void {
    const { attempts, dispatcher, pause, queue, workers } = this.parts
    const anyJob = !all || !workers.hasProspects()
    // A job that retries without a delay comes straight back, and must wait for the next start.
    const failed = new Set<JobRecord>()
    while (!pause.isPaused && (all || failed.size === 0)) {
      const job = dispatcher.nextFor(id, anyJob)
      if (job === undefined || failed.has(job)) break
      queue.take(job)
      attempts.failToStart(job, id, Exit.fail(error))
      failed.add(job)
    }
    if (failed.size === 0) this.loop.log(logWarning(error.message))
  }

  private settle(job: JobRecord, exit: AnyExit, state: FinalState): void {
    const { deadlines, lending, limits, queue, retries, tenants } = this.parts
    deadlines.forget(job)
    retries.forget(job)
    if (lending.isActive) lending.forget(job)
    queue.forget(job)
    limits.leave(job)
    tenants?.leave(job)
    this.registry.settle(job, exit, state)
  }

  private closing(phase: Phase): void {
    const { admission, dispatcher, pause, tenants, workers } = this.parts
    if (phase === "closed") return dispatcher.close()
    if (phase === "releasing") {
      tenants?.close()
      this.parts.ids.close()
      return workers.close()
    }
    if (phase === "abandon") this.warnOfAbandoned()
    pause.resume()
    for (const job of admission.allWaiting()) {
      const stays = phase === "drain" && callerOf(this, job.context) === "hook"
      if (!stays && job.state === "waitingForRoom") this.submissions.reject(job, this.reasons.closed.exit, true)
    }
    if (phase === "drain") return
    for (const job of this.registry.unsettled()) {
      if (phase === "finishRunning") this.cancelUnstarted(job, this.reasons.closed)
      else this.cancel(job, this.reasons.closed)
    }
  }

  private warnOfAbandoned(): void {
    const { length } = this.registry.unsettled().filter((job) => !waiterOf(job) && !job.attempt?.stop)
    if (length === 0) return
    const advice = "Call close() or awaitIdle before the scope ends, or set gracePeriod."
    this.loop.log(logWarning(`The pool's scope closed and abandoned ${length} submitted job(s). ${advice}`))
  }

  refresh(): void {
    this.parts.dispatcher.refresh()
  }

  dropRepeat(job: JobRecord): JobRecord | undefined {
    return this.parts.dedupe.dropRepeat(job)
  }

  setPriority(call: JobRecord, priority: number): void {
    const job = leaderOf(call)
    if (job.isSettled || call.isSettled) return
    this.loop.step(() => {
      this.parts.queue.setPriority(job, priority)
      this.parts.lending.reorder(job)
    })
  }

  /** For `Infinity`, until `resume`. */
  pauseFor(millis: number): void {
    if (this.lifecycle.phase !== "open") return
    // A job may have run for any time since the clock was read.
    this.loop.forgetTime()
    this.parts.pause.pauseFor(millis)
    this.parts.limits.use(this.parts.pause)
  }

  resume(): void {
    this.parts.pause.resume()
  }

  setRateLimits(rates: ReadonlyArray<Rate>): void {
    this.parts.rate.set(rates)
    if (rates.length > 0) this.parts.limits.use(this.parts.rate)
  }

  resize(size: number): void {
    this.parts.workers.resize(size)
    this.parts.dispatcher.resized()
  }

  /** Replaces every worker, and waits until no job can still begin on an old one. It needs no step. */
  replaceWorkers(): Effect.Effect<void> {
    const { dispatcher, workers } = this.parts
    const isUnbegun = (job: JobRecord) =>
      dispatcher.hasHandedOut(job) || (job.attempt?.isRunning === true && job.attempt.isOnItsWay)
    let isAnyOutdated = () => false
    this.loop.step(() => void (isAnyOutdated = workers.replaceAll(this.registry.counts.queued > 0)))
    return Effect.flatMap(
      this.waitWhile(() => isAnyOutdated()),
      () => {
        const unbegun = this.registry.unsettled().filter(isUnbegun)
        return this.waitWhile(() => unbegun.some(isUnbegun))
      }
    )
  }

  /** Asks again after each step. */
  private waitWhile(holds: () => boolean): Effect.Effect<void> {
    const nextStep = this.stepped.waitUnless(() => !holds())
    return Effect.whileLoop({ while: holds, body: () => nextStep, step: constVoid })
  }

  get onFibers(): boolean {
    return !this.parts.backend.remote
  }

  get isUnbounded(): boolean {
    return this.parts.workers.size === Infinity
  }

  window(): number {
    if (this.isUnbounded) return this.parts.workers.busy + UNBOUNDED_WINDOW
    return this.parts.dispatcher.window
  }

  awaiting(
    context: Context.Context<never>,
    jobs: ReadonlyArray<JobRecord>,
    wait: Effect.Effect<void>
  ): Effect.Effect<void> {
    const { lending } = this.parts
    if (callsFromWorker(callerOf(this, context), context)) return calledBack()
    const caller = lending.callerOf(this, context)
    return caller === undefined ? wait : lending.during(caller, jobs, wait)
  }

  /** A job whose slot is lent out waits for it again, so it is counted as queued and `running` keeps the bound. */
  stats(): Pool.Stats {
    const { pause, workers } = this.parts
    const { counts } = this.registry
    return {
      state: this.lifecycle.state(pause.isPaused),
      size: workers.size,
      ...counts,
      queued: counts.queued + counts.running - workers.busy,
      running: workers.busy,
      workers: workers.stats()
    }
  }
}
