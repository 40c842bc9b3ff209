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
import { processTime, realClock, ROUNDING, type Timer } from "../../util/clock.ts"

const STALL_MILLIS = 1000
/** A program that has needed one more call tends to need many, and while only one runs the bound suffers little. */
const NEXT_EXTRA_MILLIS = 50

const warning = Effect.logWarning(
  "No job has started or ended for a second, while a running job's call to its own pool is awaited and still queued. " +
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
  /** Called when `countsPossibleWaits` has changed. */
  recount(): void
}

/** Fires once nothing has happened for a time, by one clock. What happens costs it no new timer. */
class StallTimer {
  private readonly now: () => number
  private readonly after: (millis: number, fire: () => void) => Timer
  private since = 0
  private timer: Timer | undefined = undefined

  constructor(now: () => number, after: (millis: number, fire: () => void) => Timer) {
    this.now = now
    this.after = after
  }

  start(millis: number, fire: () => void): void {
    const check = () => {
      const left = this.since + millis - this.now()
      if (left > ROUNDING) this.timer = this.after(left, check)
      else fire()
    }
    this.postpone()
    this.timer = this.after(millis, check)
  }

  postpone(): void {
    this.since = this.now()
  }

  cancel(): void {
    this.timer?.cancel()
  }
}

export class Rescue {
  /** While `"stalled"`, possible waits count only until a job starts or ends, unless that is by borrowing. */
  state: "off" | "stalled" | "on" = "off"
  /** The pool has stalled though possible waits count, so one more call is to run in a slot that is lent out. */
  wantsExtra = false
  private readonly parts: RescueParts
  /** A test may stop the pool's clock, and its program must end all the same. So real time counts too. */
  private readonly timers: ReadonlyArray<StallTimer>
  private isTiming = false
  private hasPossibleWaits = false
  private hasWarned = false
  private extra: Attempt | undefined = undefined

  constructor(parts: RescueParts) {
    const { loop } = parts
    this.parts = parts
    this.timers = [
      new StallTimer(
        () => loop.now(),
        (millis, fire) => loop.after(millis, fire)
      ),
      new StallTimer(processTime, (millis, fire) => loop.after(millis, fire, realClock))
    ]
  }

  get countsPossibleWaits(): boolean {
    return this.state !== "off"
  }

  watch(hasPossibleWaits: boolean): void {
    this.hasPossibleWaits = hasPossibleWaits
    if (hasPossibleWaits && !this.isTiming) this.startTiming(STALL_MILLIS)
    if (hasPossibleWaits) return
    this.stopTiming()
    this.wantsExtra = false
    if (this.state === "stalled") this.state = "off"
  }

  /** Called when a job starts in the slot of a lender that was only possibly waiting. */
  borrowed(borrower: Attempt): void {
    if (this.state === "off") return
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
    if (hasExtraEnded && this.state === "on") this.startTiming(NEXT_EXTRA_MILLIS)
    else if (this.isTiming) for (const timer of this.timers) timer.postpone()
    else this.startTiming(STALL_MILLIS)
  }

  private turnOff(): void {
    this.state = "off"
    this.stopTiming()
    this.parts.recount()
  }

  private readonly stalled = (): void => {
    this.stopTiming()
    this.wantsExtra = this.state !== "off"
    if (this.wantsExtra) return
    this.state = "stalled"
    this.parts.recount()
  }

  private startTiming(millis: number): void {
    this.stopTiming()
    this.isTiming = true
    for (const timer of this.timers) timer.start(millis, this.stalled)
  }

  private stopTiming(): void {
    this.isTiming = false
    for (const timer of this.timers) timer.cancel()
  }
}
