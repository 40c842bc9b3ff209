import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { BackendError, JobCancelled, PoolClosed } from "../../../api/errors.ts"
import type { Timer } from "../../../scheduler/loop.ts"
import { type AnyExit, Attempt, type Stop, type Tally, type Ticket } from "../../../model/job.ts"
import { loadExit } from "../store/exits.ts"
import { parseReport, type Report } from "../store/format.ts"
import { codecOf } from "./jobData.ts"
import type { Reach, Sighting } from "../store/store.ts"

/** What a followed job tells the pool that follows it. */
export interface Follower {
  settled(remote: Remote): void
  /** An attempt has failed, and the job waits for the next. */
  retrying(remote: Remote, exit: AnyExit): void
}

const tallyOf = (exit: AnyExit): Tally => {
  if (exit._tag === "Success") return "succeeded"
  const first = Cause.squash(exit.cause)
  const isCancelled = first instanceof JobCancelled || first instanceof PoolClosed
  return isCancelled || Cause.hasInterruptsOnly(exit.cause) ? "cancelled" : "failed"
}

const told = new WeakSet<BackendError>()

const STALLED = "job stalled more than allowable limit"

export const otherTask = (id: string, stored: string, asked: string | undefined): BackendError =>
  new BackendError({
    reason: "idTaken",
    detail: `The id ${JSON.stringify(id)} belongs to a job of the task "${stored}", not "${asked}". Give each job an id of its own.`
  })

/**
 * A submitter's view of one job in Redis. News comes from events and from looking, and may be late, repeated or
 * missing. So only `unstarted` moves attempts back, and the final report overrules whatever was inferred.
 */
export class Remote {
  readonly ticket: Ticket
  readonly id: string
  /** When it was submitted here, on Redis's clock. */
  readonly timestamp: number
  /** Redis has the job, so not finding it there means that it was removed. */
  stored = false
  /** Its consumers report each start, with the worker. */
  announced = false
  /** An ending that was asked for, and is asked for again until the job settles. */
  ending: { readonly stop: Stop; readonly reach: Reach } | undefined = undefined
  deadline: Timer | undefined = undefined
  /** Told once, when the job has been stored or never will be. */
  onStored: ((stored: boolean) => void) | undefined = undefined
  private readonly follower: Follower

  constructor(ticket: Ticket, follower: Follower, id: string, timestamp: number) {
    this.timestamp = timestamp
    this.ticket = ticket
    this.id = id
    this.follower = follower
  }

  /** A consumer has taken the job. */
  taken(): void {
    const { attempt, state } = this.ticket
    if (!this.announced && this.ending === undefined && state !== "running") this.reach((attempt?.number ?? 0) + 1, 0)
  }

  /** The job is in the queue again, after a back-off or the loss of its consumer. */
  queued(): void {
    const { spec, state } = this.ticket
    if (state === "running" || state === "retrying") spec.engine.ledger.requeue(this.ticket)
  }

  /** A consumer took the job and did not begin it, so it has had only this many attempts. */
  unstarted(attempts: number): void {
    const { attempt } = this.ticket
    if (attempt === undefined || attempt.number <= attempts) return
    attempt.number = attempts
    this.queued()
    if (attempts > 0) return
    // It has had no start after all, so `queueTime` is the time of its submission again.
    this.ticket.queueTime = attempt.startedAt - this.ticket.queueTime
    this.ticket.attempt = undefined
  }

  progressed(text: string): void {
    const report = parseReport(text)
    const ticket = this.ticket
    if (report instanceof BackendError || report.task !== ticket.spec.task) return
    this.reach(report.attempts, report.workerId ?? 0)
    if (report.exit === undefined || ticket.state !== "running" || ticket.attempt!.number !== report.attempts) return
    const ledger = ticket.spec.engine.ledger
    const exit = loadExit(codecOf(ticket), report.exit)
    this.adopt(report)
    ledger.backOff(ticket)
    ledger.watcher?.retrying?.(ticket.attempt!, exit)
    this.follower.retrying(this, exit)
  }

  finished(text: string): void {
    const ticket = this.ticket
    // The news of its end may overtake the reply to its addition.
    this.stored = true
    if (text === STALLED) {
      const detail =
        "The job's consumers died or lost its lock more often than maxStalls allows. " +
        "Look for a handler that crashes its process, or blocks it for longer than lockDuration."
      return this.fail(new BackendError({ reason: "stalled", detail }))
    }
    const report = parseReport(text)
    if (report instanceof BackendError) return this.fail(report)
    if (report.task !== ticket.spec.task) return this.belongsTo(report.task)
    this.reach(report.attempts, report.workerId ?? 0)
    this.adopt(report)
    this.settle(loadExit(codecOf(ticket), report.exit ?? { success: undefined }))
  }

  seen([state, task, attempts, text]: Sighting): void {
    const ticket = this.ticket
    if (state === "gone") {
      const detail =
        `Job ${JSON.stringify(ticket.publicId)} is no longer in Redis: someone removed it, Redis lost its data, ` +
        "or its result was older than keepResults. Submit it again if it is still needed."
      return this.fail(new BackendError({ reason: "lost", detail }))
    }
    if (task !== ticket.spec.task) return this.belongsTo(task)
    if (state === "finished") return this.finished(text)
    if (text !== "") this.progressed(text)
    if (state === "running" && !this.announced) this.reach(attempts, 0)
    else if (state === "queued" && attempts === ticket.attempt?.number) this.queued()
  }

  fail(error: unknown): void {
    const { owner, spec } = this.ticket
    if (error instanceof BackendError) {
      // One outage fails a batch's whole window. Its caller hears of that once, and the rest is no news to log.
      if (told.has(error) && owner?.awaits === true) spec.engine.ledger.unclaimed.take(this.ticket)
      told.add(error)
    }
    this.settle(Exit.fail(error))
  }

  settle(exit: AnyExit): void {
    if (this.ticket.isSettled) return
    this.deadline?.interruptUnsafe()
    this.follower.settled(this)
    this.ticket.spec.engine.ledger.settle(this.ticket, exit, tallyOf(exit))
    this.tellStored(this.stored)
  }

  tellStored(stored: boolean): void {
    this.onStored?.(stored)
    this.onStored = undefined
  }

  /** The id was taken by a job of another task, so this one was never stored. */
  private belongsTo(task: string): void {
    this.stored = false
    this.fail(otherTask(this.ticket.publicId, task, this.ticket.spec.task))
  }

  /** Counts an attempt as started, unless it is known already. */
  private reach(number: number, workerId: number): void {
    const ticket = this.ticket
    if (number <= (ticket.attempt?.number ?? 0)) return
    const { ledger, loop } = ticket.spec.engine
    this.queued()
    ledger.start(new Attempt(ticket, number, workerId, loop.now()))
  }

  /** Takes the figures from a report, in place of those that were inferred. */
  private adopt({ attempts, queuedFor, ranFor, workerId = 0 }: Report): void {
    const ticket = this.ticket
    if (ticket.attempt === undefined) return
    if (attempts === 0) {
      // A consumer took the job only to end it. The ledger counts the wait of such a job from `queueTime`.
      ticket.attempt = undefined
      ticket.queueTime = ticket.spec.engine.loop.now() - queuedFor
      return
    }
    ticket.attempt = new Attempt(ticket, attempts, workerId, ticket.attempt.startedAt)
    ticket.attempt.runTime = ranFor
    ticket.queueTime = queuedFor
  }
}
