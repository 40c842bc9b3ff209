import type { Attempt, JobRecord, StopReason } from "../model/job.ts"
import type { Attempts } from "./attempts.ts"
import type { Backend } from "./backend.ts"
import { deadlineOf } from "./deadlines.ts"
import type { Limits, Verdict } from "./limits/limits.ts"
import type { Loop } from "./loop.ts"
import type { JobQueue } from "./queue/jobQueue.ts"
import type { Routing } from "./routing.ts"
import type { Workers } from "./workers.ts"

export interface DispatcherParts {
  readonly loop: Pick<Loop, "now" | "again" | "mayStart" | "forgetTime">
  readonly queue: JobQueue
  readonly limits: Limits
  readonly routing: Routing
  readonly workers: Workers
  readonly attempts: Pick<Attempts, "start" | "stopping">
  readonly backend: Pick<Backend, "start" | "remote">
  /** Ends a queued job whose deadline has passed. */
  expire(job: JobRecord): void
  cancel(job: JobRecord, reason: StopReason): void
}

/** Moves jobs from the front of the queue to free workers. It knows no limit by name. A `Feeder` also feeds them ahead. */
export class Dispatcher {
  protected readonly parts: DispatcherParts

  constructor(parts: DispatcherParts) {
    this.parts = parts
  }

  /** How many queued jobs wait only for a worker to start or to take them. */
  get due(): number {
    return this.parts.queue.due + this.parts.routing.due(this)
  }

  /** How many jobs the limits would let start now, those that are `due` included. */
  get room(): number {
    return this.parts.limits.room()
  }

  /** How many new jobs like this one could start now, as far as the limits and its routing go. */
  roomFor(job: JobRecord): number {
    return Math.min(this.parts.limits.roomFor(job), this.parts.routing.room(job, this))
  }

  /** How many jobs have left the queue and have yet to start: in all or, with an id, for that worker alone. */
  handedOut(_workerId?: number): number {
    return 0
  }

  hasHandedOut(_job: JobRecord): boolean {
    return false
  }

  /** How many unsettled jobs keep every worker busy. */
  get window(): number {
    return 4 * this.parts.workers.slots
  }

  /** Starts every job that can start. */
  dispatch(): void {
    const { queue, workers } = this.parts
    while (workers.room > 0) {
      const job = queue.front()
      if (job === undefined || !this.assign(job)) return
    }
  }

  /** Whether a free slot and the limits would let a job start, even if its worker is not ready yet. */
  canDispatch(): boolean {
    const { limits, queue, workers } = this.parts
    for (let job; workers.room > 0 && (job = queue.front());) {
      const verdict = limits.check(job)
      if (verdict !== "skip") return verdict === "go"
    }
    return false
  }

  /** Starts a job in the slot of one that waits for it. False if no job may start just now. */
  lend(job: JobRecord, lender: Attempt): boolean {
    const { attempts, limits } = this.parts
    return (
      attempts.stopping.length === 0 && limits.checkBorrower(job) === "go" && this.start(job, lender.workerId, lender)
    )
  }

  /** Takes a queued job out. False if a worker has claimed it, which the end of the step will show. */
  remove(job: JobRecord): boolean {
    this.parts.queue.remove(job)
    return true
  }

  /** As `remove`, for a job that gives way to another in a full queue. */
  evict(job: JobRecord): boolean {
    return this.remove(job)
  }

  /** The job that this worker would be given next: one that is routed to it or, with `anyJob`, the first in the queue. */
  nextFor(workerId: number, anyJob: boolean): JobRecord | undefined {
    return this.parts.routing.firstFor(workerId) ?? (anyJob ? this.parts.queue.front() : undefined)
  }

  resized(): void {
    this.parts.routing.resized()
  }

  // The rest are for a dispatcher whose workers take jobs by themselves.

  /** Called when a worker that was ready is to take no more jobs. */
  retiring(_workerId: number): void {}
  /** Called at the end of each step, before any job is stopped or started. */
  catchUp(): void {}
  /** Called at the end of each step, once all jobs have been dispatched. */
  publish(): void {}
  /** Reads what the workers have done so far. */
  refresh(): void {}
  /** Called when every worker has gone. */
  close(): void {}

  /** Gives the job at the front of the queue to a free worker. False if it, and so every other, must wait. */
  protected assign(job: JobRecord): boolean {
    const { attempts, workers } = this.parts
    // A job that has just started may have asked for another to stop, which comes before the next start.
    if (attempts.stopping.length > 0) return false
    const verdict = this.check(job)
    if (verdict === "wait" || verdict === "skip") return verdict === "skip"
    if (verdict !== "go" && !workers.isAvailable(verdict)) return this.parts.routing.waitFor(verdict, job)
    const workerId = verdict === "go" ? workers.pick(this.demand) : verdict
    if (workerId === undefined) workers.provide(this.demand())
    return workerId !== undefined && this.mayGive(workerId) && this.start(job, workerId, undefined)
  }

  protected mayGive(_workerId: number): boolean {
    return true
  }

  /** The limits' verdict on the job at the front. A worker's id means that it may go, but only to that worker. */
  protected check(job: JobRecord): Verdict | number {
    const { limits, loop, routing, workers } = this.parts
    const verdict = limits.check(job)
    const route = verdict === "skip" ? undefined : routing.workerFor(job)
    if (route === undefined) return verdict
    // The user's `routing` may have cancelled the job.
    if (job.state !== "ready") return "skip"
    if (verdict === "wait") {
      // A job whose own worker is busy need not hold up the rest while it waits.
      return typeof route === "number" && workers.freeSlots(route) <= 0 && routing.waitFor(route, job) ? "skip" : "wait"
    }
    if (typeof route === "number") return route
    this.parts.cancel(job, route)
    loop.again()
    return "skip"
  }

  /** How many queued jobs could start now, if there were workers for them. */
  protected readonly demand = (): number => Math.min(this.parts.queue.due, this.parts.limits.room())

  private start(job: JobRecord, workerId: number, lender: Attempt | undefined): boolean {
    const { attempts, backend, limits, loop, queue } = this.parts
    // A batch's input may have taken any time since the clock was read, and a rate or a timeout counts from here.
    if (limits.followsStarts || job.spec.timeout !== undefined) loop.forgetTime()
    const now = loop.now()
    if (!backend.remote && !loop.mayStart(now)) return false
    if (job.spec.deadline !== undefined && now >= deadlineOf(job)) {
      this.parts.expire(job)
      loop.again()
    } else {
      queue.take(job)
      backend.start(attempts.start(job, workerId, lender, now, backend.remote))
    }
    return true
  }
}
