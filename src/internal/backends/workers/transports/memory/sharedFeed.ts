import type { JobRecord } from "../../../../model/job.ts"
import { availableCores } from "../../../../util/cores.ts"
import { processTime } from "../../../../util/clock.ts"
import { type FromWorker, WAKE } from "../../protocol/messages.ts"
import type { WorkerPort } from "../../protocol/ports.ts"
import { NAP_MILLIS, type Polled, Poller } from "./poller.ts"
import { type FeedContext, type FeedConnection, QueueFeed, type WorkerListener } from "../../parent/queueFeed.ts"
import { SharedWorker } from "./sharedWorker.ts"
import * as W from "./workerMemory.ts"

/** With less work on offer, the workers could run out while the pool wakes up. */
const MIN_BACKLOG_MILLIS = 0.2
/** Shorter jobs cost the pool more than they cost the workers, so it has no time for a nap. */
const MIN_JOB_MILLIS = 0.008

/** Jobs are light if they take less than this, and less than so many times what it takes the pool to offer one. */
const MAX_LIGHT_MILLIS = 0.2
const MAX_LIGHT_OFFERS = 4

export const sharedFeed = (context: FeedContext): SharedFeed => new SharedFeed(context)

/** Feeds threads ahead through shared memory: wakes the workers, and collects their starts and results. */
export class SharedFeed extends QueueFeed implements Polled {
  readonly files: ReadonlyArray<number> = []
  private readonly maySpin = availableCores() > 1
  private readonly poller: Poller = new Poller(this.queue.memory.words, this, this.maySpin)
  /** By id. */
  private workers: ReadonlyArray<SharedWorker> = []
  private collecting = false
  /** Jobs were to be taken back, and the step must read the starts of those that had been claimed. */
  private behind = false
  /** An offer is waiting for a worker that was not woken. */
  private leftNapping = false

  connect(workerId: number, slots: number, port: WorkerPort, listener: WorkerListener): FeedConnection {
    const { maySpin, poller, queue } = this
    const worker = new SharedWorker(workerId, slots, port, listener, () => poller.pollSoon())
    const memory = { tag: worker.tag, queue: queue.memory.buffer, worker: worker.memory.buffer, maySpin }
    return {
      describe: () => ({ _tag: "Memory", ...memory }),
      open: () => {
        this.workers = [...this.workers, worker].sort((a, b) => a.id - b.id)
        worker.setExcluded(!this.enabled)
      },
      receive: (message) => (message === WAKE ? poller.poll() : this.deliver(worker, message)),
      sent: () => worker.countSent(),
      setStopping: (ref, stopping) => (stopping ? worker.swapStop(W.NO_JOB, ref) : worker.swapStop(ref, W.NO_JOB)),
      afterMessages: (then) => worker.afterMessages(then),
      close: () => {
        worker.isDead = true
        this.collect()
        this.workers = this.workers.filter((other) => other !== worker)
        // It may have died between setting `POOL_MODE` and sending its wake-up.
        poller.sleep()
        for (const offer of queue.release(worker.tag)) this.unclaim(offer)
      }
    }
  }

  /** Tenants' turns go by the last start, so claims that are known to have been made are read first. */
  override wants(job: JobRecord): boolean {
    return !this.behind && super.wants(job)
  }

  takeBack(job: JobRecord): boolean {
    if (this.queue.takeBack(job.offer)) return true
    this.collectSoon()
    return false
  }

  override recalling(all: boolean): void {
    super.recalling(all)
    if (!all) return
    this.queue.close()
    this.collectSoon()
  }

  exclude(workerId: number): void {
    this.workers.find(({ id }) => id === workerId)?.setExcluded(true)
  }

  readonly collect = (): void => {
    if (this.collecting) return
    this.collecting = true
    this.behind = false
    for (const worker of this.workers) worker.drain()
    this.collecting = false
    this.queue.publishFloor()
  }

  /** A worker may have gone silent before it woke the pool, or while the pool counted on it for an offer. */
  check(): void {
    this.poller.poll()
    if (this.queue.untargeted > 0) for (const worker of this.workers) worker.wake()
  }

  catchUp(): void {
    while (this.behind && !this.collecting) this.collect()
  }

  hasEntries(): boolean {
    return this.workers.some((worker) => worker.hasEntries)
  }

  expectsEntries(): boolean {
    return this.queue.size > 0 || this.context.workers.busy > 0
  }

  napUntil(): number | undefined {
    const { jobMillis, queue } = this
    const { slots } = this.context.workers
    if (jobMillis < MIN_JOB_MILLIS || jobMillis > NAP_MILLIS || queue.size <= 2 * slots) return undefined
    return (queue.size * jobMillis) / slots > MIN_BACKLOG_MILLIS ? queue.middle : undefined
  }

  poll(): void {
    this.context.loop.step(this.collect)
  }

  idle(): void {
    if (this.leftNapping) this.wakeWorkers(false)
  }

  protected announce(): void {
    this.queue.publish()
    this.wakeWorkers(true)
  }

  /** Workers keep up with a pool that is busy with light jobs, and each that it woke would take a core from it. */
  private get areJobsLight(): boolean {
    const { context, jobMillis } = this
    return jobMillis < MAX_LIGHT_MILLIS && jobMillis < MAX_LIGHT_OFFERS * (processTime() - context.loop.now())
  }

  private wakeWorkers(isPoolBusy: boolean): void {
    const { queue, workers } = this
    this.leftNapping = false
    if (queue.size === 0) return

    // A worker that claims a job wakes the pool, so if these counts are out of date they are about to be taken again.
    let looking = 0
    let resting = 0
    for (const worker of workers) {
      if (queue.size > queue.untargeted && (queue.targeted[worker.id] ?? 0) > 0) worker.wake()
      const mode = worker.mode
      if (mode === W.LOOKING) looking++
      else if (mode !== W.BUSY) resting++
    }
    const unclaimed = resting === 0 ? 0 : queue.unclaimed(looking + resting)
    for (let at = 0; at < workers.length && looking < unclaimed; at++) {
      const worker = workers[at]!
      const isAnyAwake = looking > 0 || resting < workers.length
      if (isPoolBusy && isAnyAwake && worker.mode === W.NAPPING && this.areJobsLight) this.leftNapping = true
      else if (worker.wake()) looking++
    }
    if (this.leftNapping) this.poller.pollSoon()
  }

  private collectSoon(): void {
    this.behind = true
    this.context.loop.again()
  }

  private deliver(worker: SharedWorker, message: FromWorker): void {
    this.poller.heard()
    this.context.loop.step(() => {
      this.collecting = true
      worker.deliver(message)
      this.collecting = false
      worker.tellWaiters()
    })
    if (this.workers.includes(worker)) this.poller.pollSoon()
  }
}
