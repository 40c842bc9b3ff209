import * as Exit from "effect/Exit"
import type { WorkerCrashed } from "../../../api/errors.ts"
import type { Cursor } from "../../../codec/binary/cursor.ts"
import { transfersOf } from "../../../codec/binary/packed.ts"
import type { AnyExit, Attempt, JobRecord } from "../../../model/job.ts"
import type { BackendContext } from "../../../scheduler/backend.ts"
import { LATE_MILLIS } from "../../../util/clock.ts"
import { countBuffers } from "../../../util/minorGc.ts"
import { decodeExit } from "../protocol/exits.ts"
import { nextCount } from "../protocol/memory.ts"
import type { Item, WireExit } from "../protocol/messages.ts"
import { routeFrom, sendPacked } from "../protocol/packing.ts"
import type { WorkerPort } from "../protocol/ports.ts"
import type { Spool } from "../protocol/spool.ts"
import { ChunkReader } from "./chunkReader.ts"
import { type ProgressMessage, ProgressReader } from "./progressReader.ts"
import { labelsOf, levelOf, workOf } from "./requests.ts"
import type { QueueFeed, Texts } from "./queueFeed.ts"
import type { Recipient } from "./telemetry.ts"

export interface WorkerJobParts extends Pick<BackendContext, "loop" | "attempts"> {
  readonly workerId: number
  readonly port: WorkerPort
  readonly feed: Pick<QueueFeed, "queue" | "measured"> | undefined
  /** The worker has been given a job, or has claimed one. */
  took(): void
  /** An attempt that was asked to stop is over. */
  stopped(ref: number): void
}

const closeReader = (readers: Map<number, { close(): void }>, ref: number): void => {
  readers.get(ref)?.close()
  readers.delete(ref)
}

/**
 * The attempts on one worker. Whatever the worker does, each is finished or undone exactly once, and only when the
 * worker has sent its result or is dead.
 */
export class WorkerJobs {
  /** Whether the worker lays out the values of every task as the pool does. */
  sharesLayouts = false
  /** Set if the worker takes jobs as text. */
  texts: Texts | undefined = undefined
  private readonly parts: WorkerJobParts
  private readonly attempts = new Map<number, Attempt>()
  /** The attempt that was claimed last. Most end with the very next entry of the ring, and never need the map or a timer. */
  private newest: Attempt | undefined = undefined
  /** The attempts that the worker has yet to start, and whether each could be sent again. */
  private readonly unstarted = new Map<number, boolean>()
  /** For the attempts that have reported progress, by `ref`. */
  private readonly readers = new Map<number, ProgressReader>()
  /** For those that have sent a chunk. */
  private readonly streams = new Map<number, ChunkReader>()
  private readonly spools: Array<Spool> = []
  private sent = 0

  constructor(parts: WorkerJobParts) {
    this.parts = parts
  }

  get awaitsStart(): boolean {
    return this.unstarted.size > 0
  }

  /** Whether a job is known to have begun, and not to have ended. */
  get runsAny(): boolean {
    return this.newest !== undefined || this.attempts.size > this.unstarted.size
  }

  /** Sends a job by message. Throws `CodecError`. */
  send(attempt: Attempt): void {
    const { attempts, port } = this.parts
    const ref = ~this.sent
    const isStartAwaited = attempts.countsFromStart(attempt)
    const text = this.texts?.write(attempt, ref, isStartAwaited)
    if (text !== undefined) port.send({ _tag: "Text", text })
    const canBeSentAgain = text !== undefined || this.sendPayload(attempt, ref, isStartAwaited)
    this.sent = nextCount(this.sent)
    attempt.ref = ref
    this.attempts.set(ref, attempt)
    this.unstarted.set(ref, canBeSentAgain)
  }

  /** Returns false if some of the payload was given away. */
  private sendPayload(attempt: Attempt, ref: number, isStartAwaited: boolean): boolean {
    const { job } = attempt
    const { port } = this.parts
    const { index: task, payload: codec } = workOf(job)
    // A payload that may be needed again is copied, so that no attempt is sent an emptied buffer.
    const handover = job.spec.retry !== undefined || job.spec.workerIds !== undefined ? "movePorts" : "move"
    const payload = codec.pack([job.input], routeFrom("pool", port, this.sharesLayouts), handover)
    const [labels, level] = [labelsOf(job, attempt.number), levelOf(job.context)]
    sendPacked(port, { _tag: "Run", ref, id: job.id, task, level, labels, isStartAwaited, payload }, payload, codec)
    return (transfersOf(payload)?.moved.length ?? 0) === 0
  }

  started(ref: number, at: number): void {
    const { attempts, feed, workerId } = this.parts
    if (this.unstarted.size > 0 && this.unstarted.delete(ref)) {
      const attempt = this.get(ref)!
      attempts.began(attempt, at)
      return this.allowForBlock(attempt)
    }
    this.caughtUp()
    this.newest = attempts.claimed(feed!.queue.remove(ref), workerId, at)
    this.newest.ref = ref
    this.parts.took()
  }

  /** The newest attempt is still running, as far as is known. */
  caughtUp(): void {
    const attempt = this.newest
    if (attempt === undefined) return
    this.newest = undefined
    this.attempts.set(attempt.ref, attempt)
    this.parts.attempts.watchTimeout(attempt)
    this.allowForBlock(attempt)
  }

  succeeded(ref: number, at: number, value: Cursor): void {
    const attempt = this.take(ref)
    const codec = workOf(attempt.job).success
    value.arrayBytesRead = 0
    let exit: AnyExit
    try {
      exit = Exit.succeed(codec.read(value))
    } catch (error) {
      exit = Exit.fail(error)
    }
    countBuffers(value.arrayBytesRead)
    this.finish(attempt, exit, at)
  }

  done(ref: number, at: number, exit: WireExit): void {
    const attempt = this.take(ref)
    if (exit._tag === "Success") countBuffers(exit.value?.copiedBytes ?? 0)
    this.finish(attempt, decodeExit(workOf(attempt.job), exit, attempt.job.context), at)
  }

  item(item: Item<"chunk" | "progress">): void {
    const { port } = this.parts
    const { ref, replyTo } = item
    if (item.kind === "progress") {
      if (replyTo !== undefined) port.send({ _tag: "Reply", id: replyTo })
      return this.progress(item)
    }
    const canSpool = this.sharesLayouts && port.transfers && port.takesText !== true
    const reader =
      this.streams.get(ref) ?? new ChunkReader(this.parts, this.get(ref)!, canSpool ? this.spools : undefined)
    this.streams.set(ref, reader)
    reader.receive(item)
  }

  progress(message: ProgressMessage): void {
    const { ref } = message
    const reader = this.readers.get(ref) ?? new ProgressReader(this.parts, this.get(ref)!)
    this.readers.set(ref, reader)
    reader.receive(message)
  }

  /** Whom a log line or a span goes to: its job's submitter while that runs, and otherwise the pool's maker. */
  recipientOf(ref: number | undefined): Recipient {
    const job = ref === undefined ? undefined : this.get(ref)?.job
    if (job !== undefined) return { context: job.context, asyncContext: job.spec.asyncContext, isLate: false }
    const { asyncContext, context } = this.parts.loop
    return { context, asyncContext, isLate: ref !== undefined }
  }

  /** Ends the attempts of a dead worker. Returns whether any of them may have caused its death. */
  crashed(crash: WorkerCrashed, mayResend: (job: JobRecord) => boolean): boolean {
    const { attempts, loop } = this.parts
    this.caughtUp()
    // Such a worker may have begun a job and not said so.
    const startsAreKnown = crash.reason !== "killed" || this.parts.port.takesText !== true
    let hadBegun = false
    for (const ref of Array.from(this.attempts.keys())) {
      const attempt = this.take(ref)
      if (startsAreKnown && this.unstarted.get(ref) === true && mayResend(attempt.job)) {
        attempts.undo(attempt)
      } else {
        hadBegun = true
        const isTarget = crash.reason === "killed" && attempt.stop !== undefined
        attempts.finish(attempt, isTarget ? Exit.interrupt() : Exit.fail(crash), loop.now())
      }
    }
    return hadBegun
  }

  /** A job begins only once its start is sent. If this thread has been slow to read that, it may have begun just now. */
  private allowForBlock(attempt: Attempt): void {
    const { attempts, loop, port } = this.parts
    if (attempt.timeout === undefined || port.blocksWorker !== true || !loop.onRealClock) return
    if (loop.now() - attempt.startedAt > LATE_MILLIS) attempts.watchTimeout(attempt, loop.now())
  }

  get(ref: number): Attempt | undefined {
    return this.newest?.ref === ref ? this.newest : this.attempts.get(ref)
  }

  private take(ref: number): Attempt {
    if (this.readers.size > 0) closeReader(this.readers, ref)
    if (this.streams.size > 0) closeReader(this.streams, ref)
    const attempt = this.get(ref)!
    if (attempt === this.newest) this.newest = undefined
    else this.attempts.delete(ref)
    if (attempt.stop !== undefined) this.parts.stopped(ref)
    return attempt
  }

  private finish(attempt: Attempt, exit: AnyExit, at: number): void {
    const { attempts, feed, loop } = this.parts
    if (attempt.ref >= 0) feed!.measured(at - attempt.startedAt)
    attempts.finish(attempt, exit, loop.onRealClock ? at : loop.now())
  }
}
