import type * as Clock from "effect/Clock"
import type * as Context from "effect/Context"
import { callerOf } from "../../model/caller.ts"
import { currentExecution } from "../../model/execution.ts"
import { Attempt, type JobRecord, waiterOf } from "../../model/job.ts"
import { realClock, type Timer } from "../../util/clock.ts"
import { isUnforked, type Listener, listeners, type Reach, reachOf } from "./supervisor.ts"
import type { Wait } from "./waitGraph.ts"

/** How long a job may wait on something that its fork might complete, before it is taken to wait for that fork. */
const DOUBT_MILLIS = 1000

/** A wait for `job` that is not made by a job's own fiber: by a fork, by the reader of a stream, or through another pool. */
export interface ForkedCall {
  readonly job: JobRecord
  /** As in `Owner`. */
  readonly waiter: object
  readonly context: Context.Context<never>
  /** The wait can never end. */
  endless(): void
  /** Set while the job really waits for it. */
  wait: Wait | undefined
}

class Calls {
  readonly all = new Set<ForkedCall>()
  /** As of the last review: the `waiter` of each call that counts, and whether any call does not. */
  readonly counted = new Set<unknown>()
  hasUncounted = false
  doubt: Timer | undefined = undefined
  countsDoubtful = false
}

export interface ForkedCallParts {
  readonly loop: {
    stepSoon(change: () => void): void
    after(millis: number, fire: () => void, clock: Clock.Clock): Timer
  }
  addWait(waiter: Attempt, job: JobRecord): Wait
  endWait(wait: Wait): void
  isEndless(wait: Wait): boolean
}

/** Counts a forked call as a wait of its job for just as long as the job's own fiber is blocked on it. */
export class ForkedCalls {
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
    listeners.add(this.moved)
    this.reviewSoon(attempt)
  }

  remove(attempt: Attempt, call: ForkedCall): void {
    this.byAttempt.get(attempt)?.all.delete(call)
    if (call.wait !== undefined) this.parts.endWait(call.wait)
    call.wait = undefined
  }

  /** The attempt has stopped. */
  leave(attempt: Attempt): void {
    this.byAttempt.get(attempt)?.doubt?.cancel()
    this.byAttempt.delete(attempt)
    if (this.isEmpty) listeners.delete(this.moved)
  }

  /** One review does for all the calls that its fibers make before they come to rest. */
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

  private readonly moved: Listener = ({ context }, left) => {
    const attempt = callerOf(this.executor!, context)
    if (!(attempt instanceof Attempt) || this.stale.has(attempt)) return
    const calls = this.byAttempt.get(attempt)
    if (calls === undefined) return
    const matters =
      left === undefined ? calls.hasUncounted : attempt !== currentExecution(context) || mayEnd(calls, reachOf(left))
    if (matters) this.reviewSoon(attempt)
  }

  private reviewCalls(attempt: Attempt, calls: Calls): void {
    const { addWait, isEndless, loop } = this.parts
    const reaches = new Map<Attempt, Reach>()
    const begun: Array<ForkedCall> = []
    let hasDoubt = false
    calls.counted.clear()
    calls.hasUncounted = false
    for (const call of calls.all) {
      const verdict = call.job.isSettled ? "over" : waitsFor(attempt, call, reaches)
      if (verdict === "yes" || (verdict === "perhaps" && calls.countsDoubtful)) {
        if (call.wait === undefined) begun.push(call)
        call.wait ??= addWait(attempt, call.job)
        calls.counted.add(call.waiter)
      } else {
        if (call.wait !== undefined) this.parts.endWait(call.wait)
        call.wait = undefined
        if (verdict === "over") calls.all.delete(call)
        else calls.hasUncounted = true
        hasDoubt ||= verdict === "perhaps"
      }
    }
    if (hasDoubt) {
      const giveIn = () => {
        calls.countsDoubtful = true
        this.reviewSoon(attempt)
      }
      calls.doubt ??= loop.after(DOUBT_MILLIS, giveIn, realClock)
    } else {
      calls.doubt?.cancel()
      calls.doubt = undefined
    }
    // All are recorded before any is judged, as each lets the jobs below it pass the waiter's key.
    for (const call of begun) {
      if (call.wait === undefined || call.job.isSettled || !isEndless(call.wait)) continue
      this.remove(attempt, call)
      call.endless()
    }
  }
}

/** Whether a fiber that has stopped waiting for all this may have been waiting for one of the calls. */
const mayEnd = ({ counted }: Calls, { awaited, hasQueue, hasSignal }: Reach): boolean =>
  hasQueue || hasSignal || Array.from(awaited).some((each) => counted.has(each))

/** Whether an attempt is blocked on a call. The call may come from a job of another pool, which it must be blocked on too. */
const waitsFor = (attempt: Attempt, call: ForkedCall, reaches: Map<Attempt, Reach>): "yes" | "perhaps" | "no" => {
  let verdict: "yes" | "perhaps" = "yes"
  let waiter: object | undefined = call.waiter
  for (
    let execution = currentExecution(call.context);
    execution instanceof Attempt && execution.isRunning;
    execution = currentExecution(execution.job.context)
  ) {
    const reach = reaches.get(execution) ?? reachOf(execution.fiber)
    reaches.set(execution, reach)
    if (waiter !== undefined && !reach.awaited.has(waiter) && !reach.hasQueue) {
      if (!reach.hasSignal && !isUnforked(waiter)) break
      verdict = "perhaps"
    }
    if (execution === attempt) return verdict
    waiter = waiterOf(execution.job)
  }
  return "no"
}
