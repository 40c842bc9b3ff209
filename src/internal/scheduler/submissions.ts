import * as Exit from "effect/Exit"
import { callerOf, callsFromWorker } from "../model/caller.ts"
import { currentExecution } from "../model/execution.ts"
import { type AnyExit, type JobRecord, ownIdOf, type StopReason } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import type { StopReasons } from "../model/stopReasons.ts"
import type { Lifecycle } from "./lifecycle.ts"
import type { Loop } from "./loop.ts"
import type { Parts } from "./parts.ts"
import type { JobRegistry } from "./registry.ts"

/** What submissions need of their scheduler. */
export interface Submitted {
  readonly loop: Pick<Loop, "now" | "forgetTime">
  readonly registry: Pick<JobRegistry, "newest" | "accept" | "reject">
  readonly lifecycle: Pick<Lifecycle, "phase" | "accepts">
  readonly reasons: StopReasons
  cancel(job: JobRecord, reason: StopReason): void
  /** Ends a queued job to make room for another, unless a worker has just claimed it. */
  evict(job: JobRecord, reason: StopReason): void
}

type SubmissionParts = Pick<Parts, "admission" | "deadlines" | "dedupe" | "lending" | "limits" | "queue" | "tenants">

/** A tenant alone cannot have a job refused, or set a timer. */
const hasPlainOptions = (job: JobRecord): boolean =>
  job.extras?.cost === undefined || (job.extras.cost === 1 && job.extras.delay === 0 && !isShared(job))

const isShared = (job: JobRecord): boolean => (job.extras?.dedupe ?? ownIdOf(job)) !== undefined

export const calledBack = (): Exit.Exit<never> =>
  Exit.die(
    new Error(
      "Deadlock: a task that a worker called waits for that worker's own pool, which may have no other free. " +
        "Do that work in the handler, or submit the job and do not wait for it."
    )
  )

/** The life of a job from its submission until it is queued, or turned away. */
export class Submissions {
  /** No job ever waits for room. */
  readonly acceptsAtOnce: boolean
  /** A job with no options is sure to be accepted, and no limit need look at it first. */
  private readonly takesPlainJobs: boolean
  private readonly pool: Submitted
  private readonly parts: SubmissionParts
  /** The id of the last job that `comesFromOutside`. Its context would be simpler to keep, and would outlive it. */
  private lastOutsider = 0

  constructor(settings: Pick<Settings, "capacity" | "tenants" | "budget">, pool: Submitted, parts: SubmissionParts) {
    this.acceptsAtOnce = settings.capacity === Infinity && settings.tenants === undefined
    this.takesPlainJobs = this.acceptsAtOnce && settings.budget >= 1
    this.pool = pool
    this.parts = parts
  }

  submit(job: JobRecord): void {
    if (this.isPlain(job)) this.acceptPlain(job)
    else if (isShared(job)) this.share(job)
    else this.consider(job)
  }

  /** Whether `consider` would accept the job and do nothing else. */
  isPlain(job: JobRecord): boolean {
    const { deadline, group } = job.spec
    const isOpen = this.takesPlainJobs && this.pool.lifecycle.phase === "open"
    return isOpen && hasPlainOptions(job) && group === undefined && deadline === undefined && this.comesFromOutside(job)
  }

  acceptPlain(job: JobRecord): void {
    job.submittedAt = this.pool.loop.now()
    this.parts.limits.useFor(job)
    this.accept(job)
    this.lastOutsider = job.id
  }

  /** Accepts a job, turns it away or has it wait for room. */
  consider(job: JobRecord): void {
    const { admission, deadlines, lending, limits, tenants } = this.parts
    const { loop, reasons } = this.pool
    const { context, extras, owner, spec } = job
    const caller = lending.callerOf(spec.executor, context)
    // A job or a batch's input may have run for any time since the clock was read, and a delay counts from here.
    if (extras?.delay || currentExecution(context) !== undefined) loop.forgetTime()
    job.submittedAt = loop.now()
    spec.group?.joined(job)
    if (this.isClosedTo(job)) return this.reject(job, reasons.closed.exit, true)
    if (isCalledBack(job)) return this.reject(job, calledBack(), true)
    try {
      tenants?.assign(job)
      limits.useFor(job)
      limits.validate(job)
    } catch (thrown) {
      return this.reject(job, Exit.die(thrown), true)
    }
    // The user's `tenants` may have closed the pool or the group.
    if (tenants !== undefined && this.isClosedTo(job)) return this.reject(job, reasons.closed.exit, true)

    // A job's own submissions never wait for room, as it may be the one that everything waits for.
    const full = caller !== undefined || spec.group?.failed === true ? undefined : admission.decide(job)
    if (full?.whenFull === "reject")
      return this.reject(job, reasons.full(full.capacity, full.isTenants, job).exit, true)
    const victim = full?.whenFull === "dropOldest" ? admission.victim(job, full) : undefined
    if (full?.whenFull === "wait") admission.wait(job, full)
    else this.accept(job)
    deadlines.watch(job)
    if (victim !== undefined) this.pool.evict(victim, reasons.full(full!.capacity, full!.isTenants, job))
    if (caller !== undefined && owner?.waiter !== undefined) lending.waitFor(caller, owner.waiter, job)
  }

  /** Accepts a job that has waited for room, if it is given one. */
  admit(job: JobRecord | undefined): boolean {
    if (job === undefined) return false
    this.parts.admission.stopWaiting(job)
    this.accept(job)
    job.owner?.accepted?.(job)
    return true
  }

  reject(job: JobRecord, exit: AnyExit, counted: boolean): void {
    const { admission, deadlines, limits, tenants } = this.parts
    if (job.state === "waitingForRoom") admission.stopWaiting(job)
    deadlines.forget(job)
    limits.leave(job)
    tenants?.leave(job)
    this.pool.registry.reject(job, exit, counted)
  }

  /** A call that is sure to be turned away, or cancelled at once, joins no other. */
  private share(call: JobRecord): void {
    if (this.isClosedTo(call) || call.spec.group?.failed === true || isCalledBack(call)) return this.consider(call)
    this.parts.limits.useFor(call)
    const { dedupe, id } = call.extras!
    if (dedupe === undefined) this.parts.dedupe.submitOnce(call, id!)
    else this.parts.dedupe.submit(call, dedupe)
  }

  private accept(job: JobRecord): void {
    const { admission, queue } = this.parts
    if (job.extras !== undefined) admission.accept(job)
    this.pool.registry.accept(job)
    queue.add(job)
    if (job.spec.group?.failed === true && !job.extras?.followers) this.pool.cancel(job, this.pool.reasons.cancelled)
  }

  /** Whether its submitter is no job or hook. A run of jobs from one submitter takes one search of its services. */
  private comesFromOutside({ context }: JobRecord): boolean {
    const { newest } = this.pool.registry
    return (newest?.id === this.lastOutsider && newest.context === context) || currentExecution(context) === undefined
  }

  private isClosedTo({ context, spec }: JobRecord): boolean {
    const { lifecycle } = this.pool
    const isFromInside =
      lifecycle.phase === "drain" &&
      (callerOf(spec.executor, context) === "hook" || this.parts.lending.callerOf(spec.executor, context) !== undefined)
    return spec.group?.closed === true || !lifecycle.accepts(isFromInside)
  }
}

const isCalledBack = ({ context, owner, spec }: JobRecord): boolean =>
  owner?.waiter !== undefined && callsFromWorker(callerOf(spec.executor, context), context)
