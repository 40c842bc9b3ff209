/**
 * Ends the deadlocks of jobs that wait for their calls in a way that the pool cannot see.
 *
 * If a job may be waiting for a call, and no job starts or ends for a second, such possible waits count as waits. Once
 * one has borrowed a slot they go on counting, until a lender ends before its borrower and so shows that it did not wait.
 *
 * A borrower may in turn wait for a call whose promise it shares with its lender, and which no slot is left for. So if
 * the pool stalls again, one more call runs in a slot that is lent out already.
 */
import type * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type { Attempt } from "../../model/job.ts"
import { processTime, realClock, type Timer, type Timers } from "../../util/clock.ts"
import { IdleTimer } from "../../util/idleTimer.ts"
import { logWarning } from "../../util/log.ts"
import { WaitList } from "../queue/waitList.ts"
import type { ForkedCall } from "./forkedCalls.ts"

const STALL_MILLIS = 1000
/** A program that has needed one more call tends to need many, and while only one runs the bound suffers little. */
const NEXT_EXTRA_MILLIS = 50

/** A call may wait for its own job's key, group or tenant while other jobs go on. It counts once its wait list has stood so long. */
const STUCK_MILLIS = 5000

const warning = logWarning(
  "A running job's call to its own pool is awaited and still queued, and no job that it needs has started or ended for a second. " +
    "The pool takes that for a deadlock, and lets such calls borrow their job's slot. " +
    "If the job waits for the call, give the call the job's own signal, or with Effect join the fiber that makes it. " +
    "If it does not, make the pool with lend: false."
)

export interface RescueParts {
  readonly loop: {
    now(): number
    after(millis: number, fire: () => void, clock?: Clock.Clock): Timer
    log(line: Effect.Effect<void>): void
  }
  /** Called when `counts` may give other answers. */
  recount(): void
}

export class Rescue {
  /** While `"stalled"`, possible waits count only until a job starts or ends, unless that is by borrowing. */
  state: "off" | "stalled" | "on" = "off"
  /** The pool has stalled though possible waits count, so one more call is to run in a slot that is lent out. */
  wantsExtra = false
  private readonly parts: RescueParts
  /** A test may stop the pool's clock, and its program must end all the same. So real time counts too. */
  private readonly timers: ReadonlyArray<IdleTimer>
  /** How long the pool must be without a start or an end. */
  private millis = STALL_MILLIS
  private hasPossibleWaits = false
  private hasWarned = false
  private recountedAt = -Infinity
  private extra: Attempt | undefined = undefined

  constructor(parts: RescueParts) {
    const { loop } = parts
    this.parts = parts
    const realTime: Timers = { now: processTime, after: (millis, fire) => loop.after(millis, fire, realClock) }
    this.timers = [loop, realTime].map((clock) => new IdleTimer(clock, () => this.stalled()))
  }

  /** Whether a call that its job is only possibly waiting for counts as a wait. */
  counts(call: ForkedCall): boolean {
    if (this.state !== "off") return true
    const { list } = call.job
    const job = list instanceof WaitList ? list.first : undefined
    const now = this.parts.loop.now()
    if (call.head === undefined || call.head.job !== job) call.head = { job, since: now }
    return job !== undefined && now - call.head.since >= STUCK_MILLIS
  }

  watch(hasPossibleWaits: boolean): void {
    this.hasPossibleWaits = hasPossibleWaits
    if (hasPossibleWaits && !this.timers[0]!.isSet) this.postpone()
    if (hasPossibleWaits) return
    this.stopTimers()
    this.wantsExtra = false
    if (this.state === "stalled") this.state = "off"
  }

  /** Called when a job starts in the slot of a lender that was only possibly waiting. */
  borrowed(borrower: Attempt): void {
    if (this.state === "off") this.parts.recount()
    this.state = "on"
    if (this.wantsExtra) this.extra = borrower
    if (!this.hasWarned) this.parts.loop.log(warning)
    this.hasWarned = true
  }

  /** Called when any attempt starts or stops. One that stops still has its `borrower`, if it has lent its slot. */
  progressed(attempt: Attempt): void {
    const hasExtraEnded = attempt === this.extra && !attempt.isRunning
    if (hasExtraEnded) this.extra = undefined
    this.wantsExtra = false
    if (this.state === "stalled" || (this.state === "on" && attempt.borrower !== undefined)) this.turnOff()
    if (!this.hasPossibleWaits) return
    if (hasExtraEnded && this.state === "on") this.stopTimers(NEXT_EXTRA_MILLIS)
    this.postpone()
    const now = this.parts.loop.now()
    if (this.state !== "off" || now - this.recountedAt < STALL_MILLIS) return
    this.recountedAt = now
    this.parts.recount()
  }

  private turnOff(): void {
    this.state = "off"
    this.stopTimers()
    this.parts.recount()
  }

  private stalled(): void {
    this.stopTimers()
    this.wantsExtra = this.state !== "off"
    if (this.wantsExtra) return
    this.state = "stalled"
    this.parts.recount()
  }

  private postpone(): void {
    for (const timer of this.timers) timer.postpone(this.millis)
  }

  private stopTimers(nextMillis: number = STALL_MILLIS): void {
    this.millis = nextMillis
    for (const timer of this.timers) timer.cancel()
  }
}
