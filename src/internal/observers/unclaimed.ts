import { extrasOf, type JobRecord, leaderOf } from "../model/job.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { Observer } from "../scheduler/observer.ts"
import { ROUNDING, type Timer } from "../util/clock.ts"
import { logFailure } from "../util/log.ts"
import { oneLine, quote } from "../util/text.ts"

/** How long a failure waits for a `join` or an `await` before it is logged. */
const LOG_AFTER_MILLIS = 1000

/** Whether a job has a failure that someone must see. A cancelled one has, if something else went wrong as it stopped. */
const needsTaker = ({ exit, state }: JobRecord): boolean =>
  state === "failed" ||
  (state === "cancelled" &&
    exit._tag === "Failure" &&
    exit.cause.reasons.filter((reason) => reason._tag !== "Interrupt").length > 1)

/** Logs each failure that no caller, hook or subscriber takes. */
export class Unclaimed implements Observer {
  private readonly loop: Loop
  /** When each failure is due to be logged, soonest first. */
  private readonly waiting = new Map<JobRecord, number>()
  /** For each failure that a stream or a group holds for its reader, how many do. */
  private readonly unread = new Map<JobRecord, number>()
  private timer: Timer | undefined = undefined
  private logsAtOnce = false

  constructor(loop: Loop) {
    this.loop = loop
  }

  /** Called after hooks and subscribers have heard of the job, and so have called `take`. */
  unsuccessful(job: JobRecord): void {
    if (!needsTaker(job)) return
    const extras = extrasOf(job)
    if (job.owner?.waiter !== undefined) extras.takers++
    if (extras.takers === 0) this.logLater(job)
  }

  /** A failure that several calls share is counted on their leader, so that it is logged once at most. */
  followerSettled(follower: JobRecord): void {
    if (follower.owner?.waiter !== undefined) this.take(follower)
  }

  /** Counts a caller, hook or subscriber that has seen the job's outcome, or is going to. */
  take(call: JobRecord): void {
    const job = leaderOf(call)
    if (job.state === "succeeded") return
    extrasOf(job).takers++
    if (!this.waiting.delete(job) || this.waiting.size > 0) return
    this.timer?.cancel()
    this.timer = undefined
  }

  /** Undoes a `take`, for a taker that has left without the outcome. */
  decline(call: JobRecord): void {
    const job = leaderOf(call)
    this.countUnread(job, -1)
    if (job.extras !== undefined && --job.extras.takers === 0 && needsTaker(job)) this.logLater(job)
  }

  /** Notes that a taker of a settled job holds its outcome for a reader or, with -1, no longer does. */
  countUnread(call: JobRecord, change: 1 | -1): void {
    const job = leaderOf(call)
    const count = (this.unread.get(job) ?? 0) + change
    if (count > 0 && needsTaker(job)) this.unread.set(job, count)
    else this.unread.delete(job)
  }

  disposed(): void {
    for (const [job, count] of this.unread) for (let left = count; left > 0; left--) this.decline(job)
  }

  /** Logs what is waiting, and from now on logs at once. */
  releasing(): void {
    this.logsAtOnce = true
    this.timer?.cancel()
    this.logDue(Infinity)
  }

  private logLater(job: JobRecord): void {
    this.waiting.set(job, this.loop.now() + LOG_AFTER_MILLIS)
    if (this.logsAtOnce) this.logDue(Infinity)
    else if (this.timer === undefined) this.logDue(this.loop.now())
  }

  private logDue(now: number): void {
    this.timer = undefined
    for (const [job, due] of this.waiting) {
      if (due > now + ROUNDING) {
        this.timer = this.loop.after(due - now, () => this.logDue(this.loop.now()))
        return
      }
      this.waiting.delete(job)
      const { exit, name, publicId } = job
      const label = name === undefined ? oneLine(publicId) : `${oneLine(publicId)} (${quote(name)})`
      const line = `Job ${label} failed, and no caller, hook or subscriber has taken the failure.`
      if (exit._tag === "Failure") this.loop.log(logFailure(line, exit.cause))
    }
  }
}
