import { type JobRecord, outranks } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import { to } from "../model/state.ts"
import type { Feed } from "./backend.ts"
import { Dispatcher, type DispatcherParts } from "./dispatcher.ts"

/**
 * A dispatcher that feeds jobs ahead. It is the one part of the scheduler that touches the feed.
 *
 * Jobs in the feed hold their permits and outrank every other queued job, so a worker that claims the first of them
 * takes the job that it would have been given. The feeder sees for itself when that is no longer so, and recalls them.
 */
export class Feeder extends Dispatcher {
  private readonly feed: Feed
  private readonly settings: Pick<Settings, "concurrency" | "whenReady">

  constructor(parts: DispatcherParts, feed: Feed, settings: Pick<Settings, "concurrency" | "whenReady">) {
    super(parts)
    this.feed = feed
    this.settings = settings
    parts.queue.keepFirstWaiting()
    parts.queue.beforeReorder = () => this.recall()
    parts.limits.onChange = () => this.confirm()
  }

  override get due(): number {
    return super.due + this.feed.sizeFor(undefined)
  }

  override get room(): number {
    return super.room + this.feed.sizeFor(undefined)
  }

  override handedOut(workerId?: number): number {
    return workerId === undefined ? this.feed.size : this.feed.routedTo(workerId)
  }

  override hasHandedOut(job: JobRecord): boolean {
    return job.state === "fed"
  }

  override get window(): number {
    return Math.max(super.window, 2 * this.feed.depth)
  }

  override dispatch(): void {
    const { feed } = this
    const { queue, routing, workers } = this.parts
    if (queue.firstWaiting !== undefined) this.recall(queue.firstWaiting)
    for (let job = queue.front(); job !== undefined; job = queue.front()) {
      if (feed.size > 0 && this.recall(job)) continue
      const verdict = this.mayFeed(job) ? this.check(job) : undefined
      if (verdict === "wait") break
      if (verdict === "skip" || (verdict === "go" && this.offer(job, undefined))) continue
      if (typeof verdict === "number") {
        if (workers.isReady(verdict) ? this.offer(job, verdict) : routing.waitFor(verdict, job)) continue
      }
      // A free worker is about to claim what is in the feed.
      if (workers.room <= 0 || feed.sizeFor(undefined) > 0 || !this.assign(job)) break
    }
    const fed = feed.sizeFor(undefined)
    if (fed > 0 && workers.ready < workers.size) workers.provide(fed + this.demand() - (workers.ready - workers.busy))
  }

  /** The step may go on to end other jobs, and no worker should start one of those meanwhile. */
  override remove(job: JobRecord): boolean {
    if (job.state === "fed") this.recall()
    return job.state !== "fed" && super.remove(job)
  }

  /** A full queue may evict a job for each that it accepts, so the others stay, unless they would take over its turn. */
  override evict(job: JobRecord): boolean {
    return job.state === "fed" && job.extras?.turn === undefined ? this.takeBack(job) : this.remove(job)
  }

  override nextFor(workerId: number, anyJob: boolean): JobRecord | undefined {
    this.recall()
    return super.nextFor(workerId, anyJob)
  }

  override resized(): void {
    this.recall()
    super.resized()
  }

  override retiring(workerId: number): void {
    this.feed.exclude?.(workerId)
    this.recall()
  }

  override catchUp(): void {
    this.confirm()
    this.feed.catchUp?.()
  }

  override publish(): void {
    this.feed.publish()
  }

  override refresh(): void {
    this.feed.collect?.()
  }

  override close(): void {
    this.feed.close?.()
  }

  protected override mayGive(workerId: number): boolean {
    return this.feed.sizeFor(workerId) === 0
  }

  /** If the last job in the feed would still get its permits, so would all that are before it. */
  private confirm(): void {
    const { last } = this.feed
    if (last !== undefined && !(this.feed.enabled && this.parts.limits.confirms(last))) this.recall()
  }

  /** Takes back, from the last, every unclaimed job in the feed, or those that `rival` outranks. False if there is none. */
  private recall(rival?: JobRecord): boolean {
    const { feed } = this
    if (rival === undefined ? feed.size === 0 : !yields(feed.last, rival)) return false
    feed.recalling(rival === undefined)
    for (let job = feed.last; yields(job, rival); job = feed.last)
      if (this.takeBack(job)) this.parts.queue.giveBack(job)
    return true
  }

  private takeBack(job: JobRecord): boolean {
    if (!this.feed.takeBack(job)) return false
    this.parts.limits.release(job, undefined)
    return true
  }

  private mayFeed(job: JobRecord): boolean {
    const { feed, settings } = this
    const { queue, workers } = this.parts
    const waiting = queue.firstWaiting
    return (
      workers.ready > 0 &&
      settings.whenReady === undefined &&
      // A worker claims until its slots are full, so while there are more slots than jobs the pool spreads them itself.
      (settings.concurrency === 1 || feed.size > 0 || queue.due > workers.room) &&
      // A worker that a shrink has left behind uses up a slot that the others do not know of.
      workers.leaving.size === 0 &&
      // An outdated worker is retired before it could claim a job.
      workers.outdated.size === 0 &&
      // A job that waits for a limit may be free to go the moment that a worker is.
      (waiting === undefined || outranks(job, waiting)) &&
      feed.wants(job)
    )
  }

  private offer(job: JobRecord, workerId: number | undefined): boolean {
    const { limits, queue } = this.parts
    // That worker may stay busy while others are free, and the job would keep its permit from theirs.
    if (workerId !== undefined && limits.needsPermit(job)) return false
    const offer = this.feed.offer(job, workerId)
    if (offer === undefined) return false
    queue.take(job)
    limits.acquire(job, undefined)
    job.move(to.fed)
    job.offer = offer
    return true
  }
}

const yields = (fed: JobRecord | undefined, rival: JobRecord | undefined): fed is JobRecord =>
  fed !== undefined && (rival === undefined || outranks(rival, fed))
