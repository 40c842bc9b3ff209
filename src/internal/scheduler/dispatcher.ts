import { type Attempt, type JobRecord, outranks } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import type { Attempts } from "./attempts.ts"
import type { Backend, Feed } from "./backend.ts"
import { deadlineOf } from "./deadlines.ts"
import type { Limits } from "./limits/limit.ts"
import type { Loop } from "./loop.ts"
import type { JobQueue } from "./queue/jobQueue.ts"
import type { Workers } from "./workers.ts"

export interface DispatcherParts {
  readonly settings: Pick<Settings, "concurrency" | "whenReady">
  readonly loop: Pick<Loop, "now" | "again" | "mayStart" | "forgetTime">
  readonly queue: JobQueue
  readonly limits: Limits
  readonly workers: Pick<Workers, "size" | "room" | "ready" | "busy" | "leaving" | "pick" | "provide">
  readonly attempts: Pick<Attempts, "start" | "stopping">
  readonly backend: Pick<Backend, "start" | "feed" | "remote">
  /** Ends a queued job whose deadline has passed. */
  expire(job: JobRecord): void
}

/**
 * Moves jobs from the front of the queue to workers, or into the feed. It knows no limit by name.
 *
 * Jobs in the feed hold their permits and outrank every other queued job, so a worker that claims the first of
 * them takes the job that it would have been given. Whatever would break that takes jobs back first.
 */
export class Dispatcher {
  private readonly parts: DispatcherParts
  private readonly feed: Feed | undefined

  constructor(parts: DispatcherParts) {
    this.parts = parts
    this.feed = parts.backend.feed
  }

  /** How many queued jobs wait only for a worker to start or to take them. */
  get due(): number {
    return this.parts.queue.due + this.parts.limits.due() + (this.feed?.sizeFor(undefined) ?? 0)
  }

  /** Starts every job that can start, and feeds ahead those that can be. */
  dispatch(): void {
    const { workers } = this.parts
    if (this.feed !== undefined) return this.dispatchOrFeed(this.feed)
    while (workers.room > 0) {
      const job = this.front()
      if (job === undefined || !this.assign(job)) return
    }
  }

  /** The best job that is not known to be held by a limit. */
  front(): JobRecord | undefined {
    const { limits, queue } = this.parts
    let job = queue.first
    while (job !== undefined && limits.rank(job)) job = queue.first
    return job
  }

  private dispatchOrFeed(feed: Feed): void {
    const { limits, queue, workers } = this.parts
    if (queue.firstWaiting !== undefined) this.recall(queue.firstWaiting)
    for (let job = this.front(); job !== undefined; job = this.front()) {
      if (feed.size > 0 && this.recall(job)) continue
      const verdict = this.mayFeed(job, feed) ? limits.check(job, true) : undefined
      if (verdict === "wait") break
      if (verdict === "skip" || (verdict !== undefined && this.offer(job, verdict === "go" ? undefined : verdict)))
        continue
      // A free worker is about to claim what is in the feed.
      if (workers.room <= 0 || feed.sizeFor(undefined) > 0 || !this.assign(job)) break
    }
    const fed = feed.sizeFor(undefined)
    if (fed === 0 || workers.ready >= workers.size) return
    workers.provide(Math.min(fed + queue.due, limits.room(undefined)) - (workers.ready - workers.busy))
  }

  /** How many queued jobs could start now, if there were workers for them. */
  private readonly demand = (): number => Math.min(this.parts.queue.due, this.parts.limits.room(undefined))

  /** Starts a job in the slot of one that waits for it. False if no job may start just now. */
  readonly lend = (job: JobRecord, lender: Attempt): boolean =>
    this.parts.attempts.stopping.length === 0 &&
    this.parts.limits.checkBorrower(job) === "go" &&
    this.start(job, lender.workerId, lender)

  /** Takes a queued job out. False if a worker has claimed it, which the end of the step will report. */
  remove(job: JobRecord): boolean {
    // Its turn passes to its tenant's next job, which changes the order of those behind it.
    if (job.state === "fed" && job.extras?.turn !== undefined) this.recall()
    if (job.state === "fed") return this.takeBack(job)
    this.parts.queue.remove(job)
    return true
  }

  /** Takes back, from the last, every unclaimed job in the feed, or those that `rival` outranks. False if there is none. */
  recall(rival?: JobRecord): boolean {
    const { feed } = this
    if (feed === undefined || (rival === undefined ? feed.size === 0 : !yields(feed.last, rival))) return false
    feed.recalling(rival === undefined)
    for (let job = feed.last; yields(job, rival); job = feed.last) if (this.takeBack(job)) this.parts.queue.putBack(job)
    return true
  }

  private takeBack(job: JobRecord): boolean {
    if (!this.feed!.takeBack(job)) return false
    this.parts.limits.release(job)
    return true
  }

  /** Gives the job at the front of the queue to a free worker. False if it, and so every other, must wait. */
  private assign(job: JobRecord): boolean {
    const { attempts, limits, workers } = this.parts
    // A job that has just started may have asked for another to stop, which comes before the next start.
    if (attempts.stopping.length > 0) return false
    const verdict = limits.check(job, false)
    if (verdict === "wait" || verdict === "skip") return verdict === "skip"
    const workerId = verdict === "go" ? workers.pick(this.demand) : verdict
    if (workerId === undefined) workers.provide(this.demand())
    return workerId !== undefined && !this.feed?.sizeFor(workerId) && this.start(job, workerId, undefined)
  }

  private start(job: JobRecord, workerId: number, lender: Attempt | undefined): boolean {
    const { attempts, backend, limits, loop, queue } = this.parts
    // A batch's input may have taken any time since the clock was read, and a rate or a timeout counts from here.
    if (limits.readsStartTime || job.spec.timeout !== undefined) loop.forgetTime()
    const now = loop.now()
    if (!backend.remote && !loop.mayStart(now)) return false
    if (job.spec.deadline !== undefined && now >= deadlineOf(job)) {
      this.parts.expire(job)
      loop.again()
    } else {
      queue.remove(job)
      backend.start(attempts.start(job, workerId, lender, now, backend.remote))
    }
    return true
  }

  private mayFeed(job: JobRecord, feed: Feed): boolean {
    const { queue, settings, workers } = this.parts
    const waiting = queue.firstWaiting
    return (
      workers.ready > 0 &&
      settings.whenReady === undefined &&
      // A worker claims until its slots are full, so while there are slots to spare the pool spreads the jobs itself.
      (settings.concurrency === 1 || feed.size > 0 || queue.due > workers.room) &&
      // A worker that a shrink has left behind uses up a slot that the others do not know of.
      workers.leaving.size === 0 &&
      // A job that waits for a limit may be free to go the moment that a worker is.
      (waiting === undefined || outranks(job, waiting)) &&
      feed.wants(job)
    )
  }

  private offer(job: JobRecord, workerId: number | undefined): boolean {
    // That worker may stay busy while others are free, and the job would keep its permit from theirs.
    if (workerId !== undefined && this.parts.limits.needsPermit(job)) return false
    const position = this.feed!.offer(job, workerId)
    if (position === undefined) return false
    this.parts.queue.remove(job)
    job.state = "fed"
    this.parts.limits.acquire(job, undefined)
    job.offer = position
    return true
  }
}

const yields = (fed: JobRecord | undefined, rival: JobRecord | undefined): fed is JobRecord =>
  fed !== undefined && (rival === undefined || outranks(rival, fed))
