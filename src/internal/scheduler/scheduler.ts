import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type { WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import { currentFrame } from "../model/frame.ts"
import {
  type AnyExit,
  Attempt,
  type FinalState,
  type JobRecord,
  leaderOf,
  type StopReason,
  waiterOf
} from "../model/job.ts"
import type { Rate, Settings } from "../model/settings.ts"
import { StopReasons, timedOut } from "../model/stopReasons.ts"
import type { Backend, BackendContext } from "./backend.ts"
import { callerOf, callsFromWorker } from "../model/caller.ts"
import { deadlineOf } from "./deadlines.ts"
import type { Executor } from "./executor.ts"
import { Lifecycle, type Phase } from "./lifecycle.ts"
import { Loop } from "./loop.ts"
import { type JobEvents, makeParts, type Parts } from "./parts.ts"
import { JobRegistry } from "./registry.ts"
import type { Workers } from "./workers.ts"

/** How many jobs a batch keeps ready in a pool that has no `size`. Its input may have no end. */
export const UNBOUNDED_WINDOW = 1024

/** A tenant alone cannot have a job refused, or set a timer. */
const hasPlainTerms = ({ extras }: JobRecord): boolean =>
  extras?.cost === undefined || (extras.cost === 1 && extras.delay === 0 && extras.dedupe === undefined)

const calledBack = () =>
  Exit.die(
    new Error(
      "Deadlock: a task that a worker called waits for that worker's own pool, which may have no other to spare. " +
        "Do that work in the handler, or submit the job and do not wait for it."
    )
  )

/**
 * The life of a job on every local backend: `submit`, `accept`, its attempts, `settle`.
 *
 * Every method that changes something, but for `send`, must be called inside a step of the `Loop`.
 */
export class Scheduler implements Executor, JobEvents {
  readonly loop: Loop
  readonly registry: JobRegistry
  readonly lifecycle: Lifecycle
  readonly reasons: StopReasons = new StopReasons()
  readonly acceptsAtOnce: boolean
  readonly workers: Pick<Workers, "slots" | "liveIds" | "warmUp">
  /** A job with no options is sure to be accepted, and no limit need look at it first. */
  private readonly takesPlainJobs: boolean
  private readonly parts: Parts
  /** The id of the last job that `comesFromOutside`. Its context would be simpler to keep, and would outlive it. */
  private lastOutsider = 0

  constructor(fiber: Fiber.Fiber<unknown, unknown>, settings: Settings, backend: (context: BackendContext) => Backend) {
    this.acceptsAtOnce = settings.capacity === Infinity && settings.tenants === undefined
    this.takesPlainJobs = this.acceptsAtOnce && settings.budget >= 1
    this.loop = new Loop(fiber, () => this.advance())
    this.registry = new JobRegistry(this.loop)
    this.lifecycle = new Lifecycle(this.loop, this.registry, (phase) => this.closing(phase))
    this.parts = makeParts(settings, this.loop, this.registry, this, backend)
    this.workers = this.parts.workers
    if (settings.rateLimit !== undefined) this.setRateLimit(settings.rateLimit)
  }

  /** The end of every step: acts on whatever has changed. */
  private advance(): void {
    const { admission, attempts, backend, dispatcher, lending, workers } = this.parts
    backend.feed?.catchUp?.()
    while (attempts.stopping.length > 0) this.askToStop()
    // What is left in the feed has been claimed, perhaps by a worker that is leaving.
    if (workers.leaving.size > 0 && !backend.feed?.size) workers.releaseLeaving()
    if (lending.isActive) lending.lend(dispatcher.lend)
    do dispatcher.dispatch()
    while (admission.waiters > 0 && this.admit(admission.next()))
    backend.feed?.publish()
    this.lifecycle.advance()
  }

  private askToStop(): void {
    const { attempts, backend } = this.parts
    for (const attempt of attempts.stopping.splice(0)) if (attempt.isRunning) backend.stop(attempt)
  }

  send(job: JobRecord): void {
    // Accepting a plain job into a full pool starts nothing, sets no timer and wakes nobody, so it needs no step.
    const isFull = this.parts.workers.room <= 0 && this.parts.backend.feed === undefined
    if (isFull && !this.registry.observers.followsQueue && this.isPlain(job)) return this.acceptPlain(job)
    this.loop.enter()
    this.submit(job)
    this.loop.leave()
  }

  submit(job: JobRecord): void {
    if (this.isPlain(job)) this.acceptPlain(job)
    else if (job.extras?.dedupe !== undefined) this.share(job, job.extras.dedupe)
    else this.consider(job)
  }

  /** A call that is sure to be turned away, or cancelled at once, joins no other. */
  private share(call: JobRecord, dedupe: string): void {
    if (this.isClosedTo(call) || call.spec.group?.failed === true || this.isCalledBack(call)) return this.consider(call)
    this.parts.limits.use(this.parts.dedupe)
    this.parts.dedupe.submit(call, dedupe)
  }

  /** Whether `consider` would accept the job and do nothing else. */
  private isPlain(job: JobRecord): boolean {
    const { deadline, group } = job.spec
    const isOpen = this.takesPlainJobs && this.lifecycle.phase === "open"
    return isOpen && hasPlainTerms(job) && group === undefined && deadline === undefined && this.comesFromOutside(job)
  }

  private acceptPlain(job: JobRecord): void {
    job.submittedAt = this.loop.now()
    this.parts.limits.useFor(job)
    this.accept(job)
    this.lastOutsider = job.id
  }

  /** Whether its submitter is no job or hook. A run of jobs from one submitter takes one search of its services. */
  private comesFromOutside({ context }: JobRecord): boolean {
    const { newest } = this.registry
    return (newest?.id === this.lastOutsider && newest.context === context) || currentFrame(context) === undefined
  }

  private isClosedTo({ context, spec }: JobRecord): boolean {
    const isDraining = this.lifecycle.phase === "drain"
    return spec.group?.closed === true || !this.lifecycle.accepts(isDraining && callerOf(this, context) !== undefined)
  }

  private isCalledBack({ context, owner }: JobRecord): boolean {
    return owner?.waiter !== undefined && callsFromWorker(callerOf(this, context), context)
  }

  consider(job: JobRecord): void {
    const { admission, deadlines, lending, limits, tenants } = this.parts
    const { context, owner, spec } = job
    const found = callerOf(this, context)
    const caller = found instanceof Attempt ? found : undefined
    job.submittedAt = this.loop.now()
    spec.group?.joined(job)
    if (this.isClosedTo(job)) return this.reject(job, this.reasons.closed.exit, true)
    if (caller !== undefined && this.isCalledBack(job)) return this.reject(job, calledBack(), true)
    try {
      tenants?.assign(job)
      limits.useFor(job)
      limits.arrive(job)
    } catch (thrown) {
      return this.reject(job, Exit.die(thrown), true)
    }

    // A job's own submissions never wait for room, as it may be the one that everything waits for.
    const full = caller !== undefined || spec.group?.failed === true ? undefined : admission.decide(job)
    if (full?.whenFull === "reject") return this.reject(job, this.reasons.full(full.capacity).exit, true)
    const victim = full?.whenFull === "dropOldest" ? admission.victim(job, full) : undefined
    if (full?.whenFull === "wait") admission.wait(job, full)
    else this.accept(job)
    deadlines.watch(job)
    if (victim !== undefined) this.drop(victim, full!.capacity)
    if (caller !== undefined && owner?.waiter !== undefined) lending.waitFor(caller, owner.waiter, job)
  }

  private accept(job: JobRecord): void {
    if (job.extras !== undefined) this.parts.admission.accept(job)
    this.registry.accept(job)
    if (this.parts.limits.enter(job)) this.parts.queue.add(job)
    else job.state = "blocked"
    if (job.spec.group?.failed === true) this.cancel(job, this.reasons.cancelled)
  }

  /** Accepts a job that has waited for room, if it is given one. */
  private admit(job: JobRecord | undefined): boolean {
    if (job === undefined) return false
    this.parts.admission.stopWaiting(job)
    this.accept(job)
    job.owner?.accepted?.(job)
    return true
  }

  private reject(job: JobRecord, exit: AnyExit, counted: boolean): void {
    const { admission, deadlines, limits } = this.parts
    if (job.state === "waitingForRoom") admission.stopWaiting(job)
    deadlines.forget(job)
    limits.leave(job)
    this.registry.reject(job, exit, counted)
  }

  /** If a worker has just claimed the job, that has made the room. */
  private drop(job: JobRecord, capacity: number): void {
    if (this.parts.dispatcher.remove(job)) this.settle(job, this.reasons.full(capacity).exit, "cancelled")
  }

  cancel(job: JobRecord, reason: StopReason): void {
    const { attempts, dedupe, dispatcher } = this.parts
    if (job.isSettled) return
    if (job.extras?.leader !== undefined) dedupe.cancel(job, reason)
    else if (job.state === "waitingForRoom") this.reject(job, reason.exit, false)
    else if (job.state === "running") attempts.stop(job.attempt!, reason)
    else if (job.state === "retrying" || dispatcher.remove(job)) this.settle(job, reason.exit, reason.state)
    else attempts.stopOnceClaimed(job, reason)
  }

  /** As `cancel`, but a submitter that waits for room gets a job that has ended, as `submit` has no such error. */
  readonly abort = (job: JobRecord, reason: StopReason): void => {
    if (job.isSettled) return
    if (job.extras?.leader !== undefined) return this.parts.dedupe.unfollow(job, reason, this.abort)
    if (job.state === "waitingForRoom") this.admit(job)
    this.cancel(job, reason)
  }

  /** Cancels every job that is neither running nor claimed by a worker, and gives their number. */
  clear(): number {
    this.recall()
    const jobs = this.registry.unsettled().filter(({ state }) => state !== "running" && state !== "fed")
    for (const job of jobs) this.cancel(job, this.reasons.cleared)
    return jobs.length
  }

  expire(job: JobRecord): void {
    if (job.state === "fed" || job.state === "running") this.refresh()
    const phase = job.state === "running" ? "running" : "queued"
    this.abort(job, timedOut("deadline", phase, job.spec.deadline!, Math.min(deadlineOf(job), this.loop.now())))
  }

  attemptEnded(job: JobRecord, exit: AnyExit, state: FinalState, retryable: boolean): void {
    const mayRetry = exit._tag === "Failure" && retryable && this.lifecycle.startsJobs
    if (!mayRetry || !this.parts.retries.retry(job, exit)) this.settle(job, exit, state)
  }

  attemptUndone(job: JobRecord): void {
    this.registry.requeue(job)
    this.putBack(job, undefined)
  }

  unclaim(job: JobRecord): void {
    this.parts.limits.release(job)
    this.putBack(job, this.parts.attempts.takeLateStop(job))
  }

  private putBack(job: JobRecord, stop: StopReason | undefined): void {
    const reason = stop ?? (this.lifecycle.startsJobs ? undefined : this.reasons.closed)
    this.parts.queue.putBack(job)
    if (reason !== undefined) this.cancel(job, reason)
  }

  /** Fails the job that a worker was being made ready for or, if `all`, each job that no worker is left for. */
  workerFailed(id: number, error: WorkerStartFailed, all: boolean): void {
    const { attempts, dispatcher, pause, queue, route, workers } = this.parts
    this.recall()
    const anyJob = !all || !workers.hasProspects()
    // A job that retries without a delay comes straight back, and must wait for the next start.
    const failed = new Set<JobRecord>()
    while (!pause.isPaused && (all || failed.size === 0)) {
      const job = route.firstFor(id) ?? (anyJob ? dispatcher.front() : undefined)
      if (job === undefined || failed.has(job)) break
      queue.remove(job)
      attempts.failToStart(job, id, Exit.fail(error))
      failed.add(job)
    }
    if (failed.size === 0) this.loop.log(Effect.logWarning(error.message))
  }

  private settle(job: JobRecord, exit: AnyExit, state: FinalState): void {
    const { deadlines, lending, limits, retries } = this.parts
    deadlines.forget(job)
    retries.forget(job)
    if (lending.isActive) lending.forget(job)
    limits.leave(job)
    this.registry.settle(job, exit, state)
  }

  private closing(phase: Phase): void {
    const { admission, backend, limits, pause, workers } = this.parts
    if (phase === "closed") return backend.feed?.close?.()
    if (phase === "releasing") {
      limits.close()
      return workers.close()
    }
    if (phase === "abandon") this.warnOfAbandoned()
    pause.resume()
    for (const job of admission.allWaiting()) {
      const stays = phase === "drain" && callerOf(this, job.context) === "hook"
      if (!stays && job.state === "waitingForRoom") this.reject(job, this.reasons.closed.exit, true)
    }
    if (phase === "drain") return
    this.recall()
    for (const job of this.registry.unsettled()) {
      const started = job.state === "running" || job.state === "fed"
      if (!started || phase !== "finishRunning") this.cancel(job, this.reasons.closed)
    }
  }

  private warnOfAbandoned(): void {
    const { length } = this.registry.unsettled().filter((job) => !waiterOf(job) && !job.attempt?.stop)
    if (length === 0) return
    const advice = "Call close() or awaitIdle before the scope ends, or set gracePeriod."
    this.loop.log(Effect.logWarning(`The pool's scope closed and abandoned ${length} submitted job(s). ${advice}`))
  }

  refresh(): void {
    this.parts.backend.feed?.collect?.()
  }

  recall(): void {
    this.parts.dispatcher.recall()
  }

  setPriority(call: JobRecord, priority: number): void {
    const job = leaderOf(call)
    if (job.isSettled || call.isSettled) return
    this.recall()
    this.parts.queue.setPriority(job, priority)
    this.parts.lending.reorder(job)
  }

  /** For `Infinity`, until `resume`. */
  pauseFor(millis: number): void {
    if (this.lifecycle.phase !== "open") return
    this.parts.pause.pauseFor(millis)
    this.parts.limits.use(this.parts.pause)
    this.recall()
  }

  resume(): void {
    this.parts.pause.resume()
  }

  setRateLimit(rate: Rate | undefined): void {
    this.recall()
    this.parts.rate.set(rate)
    if (rate !== undefined) this.parts.limits.use(this.parts.rate)
  }

  resize(size: number): void {
    this.parts.workers.resize(size)
    this.recall()
    this.parts.route.resized()
  }

  get onFibers(): boolean {
    return !this.parts.backend.remote
  }

  get isUnbounded(): boolean {
    return this.parts.workers.size === Infinity
  }

  window(): number {
    if (this.isUnbounded) return this.parts.workers.busy + UNBOUNDED_WINDOW
    return Math.max(4 * this.workers.slots, 2 * (this.parts.backend.feed?.depth ?? 0))
  }

  awaiting(
    context: Context.Context<never>,
    jobs: ReadonlyArray<JobRecord>,
    wait: Effect.Effect<void>
  ): Effect.Effect<void> {
    const caller = callerOf(this, context)
    if (!(caller instanceof Attempt)) return wait
    return callsFromWorker(caller, context) ? calledBack() : this.parts.lending.during(caller, jobs.map(leaderOf), wait)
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
