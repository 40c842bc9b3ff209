/**
 * What feeding ahead has in common, whether the workers claim from shared memory or from a file.
 */
import type { Cursor } from "../../../codec/binary/cursor.ts"
import type { Attempt, JobRecord } from "../../../model/job.ts"
import type { BackendContext, Feed } from "../../../scheduler/backend.ts"
import { ANY_WORKER, MAX_TARGET } from "../protocol/memory.ts"
import type { FromWorker, Init, WAKE } from "../protocol/messages.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import { workOf } from "./requests.ts"
import { OfferQueue } from "./offerQueue.ts"

/** How much work to keep on offer for each slot. The main thread may be away for a time slice or two. */
const HORIZON_MILLIS = 10
const MAX_DEPTH = 1024

/** Hears of a worker's starts, results and messages, in the order in which they happened. */
export interface WorkerListener {
  started(ref: number, at: number): void
  /** The value is at the cursor. */
  succeeded(ref: number, at: number, value: Cursor): void
  message(message: FromWorker): void
  /** The worker has nothing more to say for now. */
  caughtUp(): void
  /** A job that was sent to the worker has yet to start. */
  readonly awaitsStart: boolean
}

/** The pool's side of jobs and results that go as text. */
export interface Texts {
  /** Gives nothing for a job that must go as a clone. */
  write(attempt: Attempt, ref: number, isStartAwaited: boolean): string | undefined
  read(text: string, handler: Pick<WorkerListener, "started" | "succeeded">): void
}

/** One worker's part in a feed. Every method but `receive` is called inside a step. */
export interface FeedConnection {
  /** What the worker needs in order to claim jobs. */
  describe(carriesValues: boolean): Init["feed"]
  /** The worker is ready to claim. */
  open(): void
  /** Handles whatever has come from the worker through the event loop. */
  receive(message: FromWorker | typeof WAKE): void
  /** A job has been sent to the worker by message. */
  sent(): void
  /** Tells a job that it must stop, in a way that it can see without reading messages. Or forgets that. */
  setStopping?(ref: number, stopping: boolean): void
  /** The worker has finished every job that it is known to have, and the result is on its way. */
  readonly hasMovedOn?: boolean
  /** Calls `then`, inside a step, once `collect` can read all that the worker has done so far. */
  afterMessages?(then: () => void): void
  /** The worker has died, and all its messages have been received. */
  close(): void
}

export interface FeedContext extends Omit<BackendContext, "attempts"> {
  /** Called while there are offers, to have the workers checked on. */
  watch(): void
}

export abstract class QueueFeed implements Feed {
  readonly queue: OfferQueue = new OfferQueue()
  /** Workers time their jobs by the real clock, and must lay out values as the pool does. */
  enabled: boolean
  depth = 0
  protected readonly context: FeedContext
  /** The last job that cannot go in the queue, so that it is tried once. */
  private unfit: JobRecord | undefined = undefined
  /** Halved when jobs are taken back and regrown as they finish, so that churn in the order costs little. */
  private maxDepth = 0
  protected jobMillis = 0

  constructor(context: FeedContext) {
    this.context = context
    this.enabled = context.loop.onRealClock
  }

  /** The descriptors that a worker is to inherit. */
  abstract readonly files: ReadonlyArray<number>
  abstract connect(workerId: number, slots: number, port: WorkerPort, handler: WorkerListener): FeedConnection
  abstract takeBack(job: JobRecord): boolean
  /** Called now and then while the pool has work, and once after. Makes up for what a silent worker has left undone. */
  abstract check(): void
  /** Lets the workers know of the offers that are new. */
  protected abstract announce(): void

  get size(): number {
    return this.queue.size
  }

  get last(): JobRecord | undefined {
    return this.queue.last
  }

  sizeFor(workerId: number | undefined): number {
    return this.queue.untargeted + (workerId === undefined ? 0 : this.routedTo(workerId))
  }

  routedTo(workerId: number): number {
    return this.queue.targeted[workerId] ?? 0
  }

  wants(job: JobRecord): boolean {
    const hasDepth = this.queue.size < Math.max(this.depth, 2 * this.context.workers.slots)
    return hasDepth && this.enabled && job !== this.unfit && !workOf(job).payload.transfers && this.queue.hasRoom()
  }

  offer(job: JobRecord, workerId: number | undefined): number | undefined {
    if (workerId !== undefined && workerId > MAX_TARGET) return undefined
    const offer = this.queue.offer(job, workerId ?? ANY_WORKER)
    if (typeof offer === "number") return offer
    if (offer === "never") this.unfit = job
    return undefined
  }

  recalling(_all: boolean): void {
    this.depth = this.maxDepth = Math.floor(Math.min(this.maxDepth, this.depth) / 2)
  }

  /** Learns from a job that was claimed how many to keep on offer. */
  measured(millis: number): void {
    this.jobMillis += (millis - this.jobMillis) / 16
    this.maxDepth = Math.min(this.maxDepth + 1, MAX_DEPTH)
    const horizon = Math.ceil((HORIZON_MILLIS * this.context.workers.slots) / (Math.max(0, this.jobMillis) + 1e-6))
    this.depth = Math.min(this.maxDepth, horizon)
  }

  publish(): void {
    if (this.unfit !== undefined && this.unfit.state !== "ready") this.unfit = undefined
    if (this.queue.size > 0) this.context.watch()
    this.announce()
  }

  /** Gives back to the scheduler a job that a worker claimed, and died before it began. */
  protected unclaim(offer: number): void {
    this.context.unclaim(this.queue.remove(offer))
  }
}
