import type { JobRecord } from "../../../model/job.ts"
import type { BackendContext, Feed } from "../../../scheduler/backend.ts"
import * as M from "../protocol/memory.ts"
import type { FromWorker } from "../protocol/messages.ts"
import { type Polled, Poller } from "./poller.ts"
import { workOf } from "./requests.ts"
import { SharedQueue } from "./sharedQueue.ts"
import type { SharedWorker } from "./sharedWorker.ts"

/** How much work to keep on offer for each slot. The main thread may be away for a time slice or two. */
const HORIZON_MILLIS = 10
const MAX_DEPTH = 1024

type FeedContext = Pick<BackendContext, "loop" | "workers">

/** Feeds threads ahead through shared memory: decides how far ahead, wakes workers, and collects their reports. */
export class SharedFeed implements Feed, Polled {
  readonly queue: SharedQueue = new SharedQueue()
  readonly poller: Poller
  readonly maySpin: boolean
  /** Workers time their jobs by the real clock, and must lay out values as the pool does. */
  enabled: boolean
  depth = 0
  private readonly context: FeedContext
  /** By id. */
  private workers: ReadonlyArray<SharedWorker> = []
  /** The last job that cannot go in the queue, so that it is tried once. */
  private unfit: JobRecord | undefined = undefined
  /** Halved when jobs are taken back and regrown as they finish, so that churn in the order costs little. */
  private maxDepth = 0
  private jobMillis = 0
  private collecting = false
  /** Jobs were to be taken back, and the step must report those that had been claimed. */
  private behind = false

  constructor(context: FeedContext, maySpin: boolean) {
    this.context = context
    this.enabled = context.loop.onRealClock
    this.maySpin = maySpin
    this.poller = new Poller(this.queue.memory.words, this, maySpin)
  }

  get size(): number {
    return this.queue.size
  }

  get last(): JobRecord | undefined {
    return this.queue.last
  }

  sizeFor(workerId: number | undefined): number {
    return this.queue.untargeted + (workerId === undefined ? 0 : (this.queue.targeted[workerId] ?? 0))
  }

  wants(job: JobRecord): boolean {
    const hasDepth = this.queue.size < Math.max(this.depth, 2 * this.context.workers.slots)
    return hasDepth && this.enabled && job !== this.unfit && !workOf(job).payload.transfers && this.queue.hasRoom()
  }

  offer(job: JobRecord, workerId: number | undefined): number | undefined {
    const offer = this.queue.offer(job, workerId ?? M.ANY_WORKER)
    if (typeof offer === "number") return offer
    if (offer === "never") this.unfit = job
    return undefined
  }

  takeBack(job: JobRecord): boolean {
    if (this.queue.takeBack(job.position)) return true
    this.collectSoon()
    return false
  }

  private collectSoon(): void {
    this.behind = true
    this.context.loop.again()
  }

  recalling(all: boolean): void {
    if (all) {
      this.queue.close()
      this.collectSoon()
    }
    this.depth = this.maxDepth = Math.floor(Math.min(this.maxDepth, this.depth) / 2)
  }

  exclude(workerId: number): void {
    this.workers.find(({ id }) => id === workerId)?.setExcluded(true)
  }

  add(worker: SharedWorker): void {
    this.workers = [...this.workers, worker].sort((a, b) => a.id - b.id)
    worker.setExcluded(!this.enabled)
  }

  /** Forgets a worker that has died. Gives the offers that it claimed and never reported. */
  remove(worker: SharedWorker): Array<number> {
    this.collect()
    this.workers = this.workers.filter((other) => other !== worker)
    // It may have died between setting `POLLING` and sending its wake-up.
    this.poller.sleep()
    return this.queue.release(worker.tag)
  }

  /** Learns from a job that was claimed how many to keep on offer. */
  measured(millis: number): void {
    this.jobMillis += (millis - this.jobMillis) / 16
    this.maxDepth++
  }

  collect(): void {
    if (this.collecting) return
    this.collecting = true
    this.behind = false
    for (const worker of this.workers) worker.drain()
    this.collected()
  }

  /** Handles a message that has come through the event loop. */
  deliver(worker: SharedWorker, message: FromWorker): void {
    this.poller.heard()
    this.collecting = true
    worker.deliver(message)
    this.collected()
  }

  private collected(): void {
    this.collecting = false
    this.queue.publishFloor()
    this.maxDepth = Math.min(this.maxDepth, MAX_DEPTH)
    const horizon = Math.ceil((HORIZON_MILLIS * this.context.workers.slots) / (this.jobMillis + 1e-6))
    this.depth = Math.min(this.maxDepth, horizon)
  }

  catchUp(): void {
    while (this.behind && !this.collecting) this.collect()
  }

  publish(): void {
    const { queue, workers } = this
    queue.publish()
    if (this.unfit !== undefined && this.unfit.state !== "ready") this.unfit = undefined
    if (queue.size === 0) return

    // A worker that claims a job wakes the pool, so if these counts are out of date they are about to be taken again.
    let looking = 0
    let asleep = 0
    for (const worker of workers) {
      if (queue.size > queue.untargeted && (queue.targeted[worker.id] ?? 0) > 0) worker.wake()
      const mode = worker.mode
      if (mode === M.LOOKING) looking++
      else if (mode === M.ASLEEP) asleep++
    }
    const unclaimed = asleep === 0 ? 0 : queue.unclaimed(looking + asleep)
    for (let at = 0; at < workers.length && looking < unclaimed; at++) if (workers[at]!.wake()) looking++
  }

  hasReports(): boolean {
    return this.workers.some((worker) => worker.hasReports)
  }

  expectsReports(): boolean {
    return this.queue.size > 0 || this.context.workers.busy > 0
  }

  poll(): void {
    const { loop } = this.context
    loop.enter()
    this.collect()
    loop.leave()
  }
}
