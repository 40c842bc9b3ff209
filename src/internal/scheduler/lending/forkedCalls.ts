import type * as Context from "effect/Context"
import { callerOf, hasSignalOf } from "../../model/caller.ts"
import { currentExecution } from "../../model/execution.ts"
import { type AnyFiber, Attempt, type JobFiber, type JobRecord, waiterOf } from "../../model/job.ts"
import { Reach } from "./reach.ts"
import { isUnforked, type Listener, listeners } from "./supervisor.ts"
import type { Wait } from "./waitGraph.ts"

/** A wait for `job` that a job's own fiber does not make: a fork, a stream's reader, a promise or another pool does. */
export class ForkedCall {
  readonly job: JobRecord
  /** As in `Owner`. */
  readonly waiter: object
  /** The services of the fiber that waits, and of the one that submitted the job. */
  readonly context: Context.Context<never>
  readonly submitter: Context.Context<never>
  /** Called if the wait can never end. */
  readonly endless: () => void
  /** Set while the call counts as a wait of its job. */
  wait: Wait | undefined = undefined
  /** The first job of the wait list that `job` is in, and since when it has been. */
  head: { readonly job: JobRecord | undefined; readonly since: number } | undefined = undefined

  constructor(
    job: JobRecord,
    waiter: object,
    context: Context.Context<never>,
    submitter: Context.Context<never>,
    endless: () => void
  ) {
    this.job = job
    this.waiter = waiter
    this.context = context
    this.submitter = submitter
    this.endless = endless
  }
}

class Calls {
  readonly all = new Set<ForkedCall>()
  /** As of the last review: the `waiter` of each call that counts, and whether any call does not. */
  readonly counted = new Set<unknown>()
  hasUncounted = false
}

export interface ForkedCallParts {
  readonly loop: { stepSoon(change: () => void): void }
  readonly rescue: { counts(call: ForkedCall): boolean; watch(hasPossibleWaits: boolean): void }
  addWait(waiter: Attempt, job: JobRecord): Wait
  endWait(wait: Wait): void
  isEndless(wait: Wait): boolean
}

/** Counts a forked call as a wait of its job for just as long as the job is known to wait for it, or a rescue says so. */
export class ForkedCalls implements Listener {
  /** The attempts that may be waiting for a call, though the pool cannot tell. The latest to begin come last. */
  readonly possiblyWaiting: Set<Attempt> = new Set()
  private readonly parts: ForkedCallParts
  private readonly byAttempt = new Map<Attempt, Calls>()
  private readonly stale = new Set<Attempt>()
  private executor: object | undefined = undefined

  constructor(parts: ForkedCallParts) {
    this.parts = parts
  }

  get isEmpty(): boolean {
    return this.byAttempt.size === 0
  }

  /** Some fibers have moved since their waits were recorded, and a step that mends that is about to come. */
  get isStale(): boolean {
    return this.stale.size > 0
  }

  add(attempt: Attempt, call: ForkedCall): void {
    const calls = this.byAttempt.get(attempt) ?? new Calls()
    this.byAttempt.set(attempt, calls)
    this.executor = attempt.job.spec.executor
    calls.all.add(call)
    listeners.add(this)
    this.reviewSoon(attempt)
  }

  remove(attempt: Attempt, call: ForkedCall): void {
    this.byAttempt.get(attempt)?.all.delete(call)
    if (call.wait !== undefined) this.parts.endWait(call.wait)
    call.wait = undefined
  }

  /** Called when an attempt has stopped. */
  leave(attempt: Attempt): void {
    this.byAttempt.delete(attempt)
    if (this.possiblyWaiting.delete(attempt)) this.parts.rescue.watch(this.possiblyWaiting.size > 0)
    if (this.isEmpty) listeners.delete(this)
  }

  /** One review does for all the calls that an attempt's fibers make before they come to rest. */
  reviewSoon(attempt: Attempt): void {
    if (!this.isStale) this.parts.loop.stepSoon(() => this.review())
    this.stale.add(attempt)
  }

  review(): void {
    for (const attempt of this.stale) {
      this.stale.delete(attempt)
      const calls = this.byAttempt.get(attempt)
      if (calls !== undefined) this.reviewCalls(attempt, calls)
    }
  }

  moved({ context }: JobFiber, left: object | undefined): void {
    const attempt = this.attemptOf(context)
    const calls = attempt && this.byAttempt.get(attempt)
    if (calls === undefined || this.stale.has(attempt!)) return
    const matters =
      left === undefined
        ? calls.hasUncounted
        : attempt !== currentExecution(context) || mayEnd(calls, new Reach([left]))
    if (matters) this.reviewSoon(attempt!)
  }

  /** Jobs that share the promise of one call, as those of a memoized recursion do, may each be waiting for it. */
  awaited(job: JobFiber, call: AnyFiber, caller: JobFiber): void {
    this.moved(job, undefined)
    if (job === caller) return
    const attempt = this.attemptOf(job.context)
    const maker = this.attemptOf(caller.context)
    if (attempt === undefined || maker === undefined || attempt === maker) return
    for (const shared of this.byAttempt.get(maker)?.all ?? []) {
      if (shared.waiter !== call) continue
      this.add(attempt, new ForkedCall(shared.job, call, job.context, shared.submitter, shared.endless))
    }
  }

  private attemptOf(context: Context.Context<never>): Attempt | undefined {
    const caller = callerOf(this.executor!, context)
    return caller instanceof Attempt ? caller : undefined
  }

  private reviewCalls(attempt: Attempt, calls: Calls): void {
    const { addWait, isEndless, rescue } = this.parts
    const reaches = new Map<Attempt, Reach>()
    const begun: Array<ForkedCall> = []
    let hasPossibleWait = false
    calls.counted.clear()
    calls.hasUncounted = false
    for (const call of calls.all) {
      const waits = call.job.isSettled ? "over" : waitsFor(attempt, call, reaches)
      hasPossibleWait ||= waits === "possibly"
      if (waits === "yes" || (waits === "possibly" && rescue.counts(call))) {
        if (call.wait === undefined) begun.push(call)
        call.wait ??= addWait(attempt, call.job)
        call.wait.isKnown = waits === "yes"
        calls.counted.add(call.waiter)
      } else {
        if (call.wait !== undefined) this.parts.endWait(call.wait)
        call.wait = undefined
        if (waits === "over") calls.all.delete(call)
        else calls.hasUncounted = true
      }
    }
    if (hasPossibleWait) this.possiblyWaiting.add(attempt)
    if (hasPossibleWait || this.possiblyWaiting.delete(attempt)) rescue.watch(this.possiblyWaiting.size > 0)
    // All are recorded before any is checked for a cycle, as each lets the jobs below it pass the waiter's key.
    for (const call of begun) {
      if (call.wait === undefined || call.job.isSettled || !isEndless(call.wait)) continue
      this.remove(attempt, call)
      call.endless()
    }
  }
}

/** Whether a fiber that has stopped waiting for all this may have been waiting for one of the calls. */
const mayEnd = ({ counted }: Calls, { awaited, hasDeferred, hasQueue }: Reach): boolean =>
  hasQueue || hasDeferred || Array.from(awaited).some((each) => counted.has(each))

/** Whether an attempt waits for a call. The call may come from a job of another pool, which it must wait for too. */
const waitsFor = (attempt: Attempt, call: ForkedCall, reaches: Map<Attempt, Reach>): "yes" | "possibly" | "no" => {
  let answer: "yes" | "possibly" = "yes"
  let { context, submitter } = call
  let waiter: object | undefined = call.waiter
  for (let caller; (caller = currentExecution(context)) instanceof Attempt && caller.isRunning;) {
    const reach = reaches.get(caller) ?? new Reach([caller.fiber])
    reaches.set(caller, reach)
    if (waiter !== undefined && !reach.has(waiter)) {
      const isPromised = reach.throughPromises.has(waiter)
      if (!isPromised && !reach.hasDeferred && !isUnforked(waiter)) break
      // A `join` takes no signal, so the one that its job was submitted with counts too.
      if (!isPromised || !(hasSignalOf(caller, context) || hasSignalOf(caller, submitter))) answer = "possibly"
    }
    if (caller === attempt) return answer
    context = submitter = caller.job.context
    waiter = waiterOf(caller.job)
  }
  return "no"
}
