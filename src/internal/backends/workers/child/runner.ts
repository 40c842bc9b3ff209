import type * as Job from "../../../api/job.ts"
import type { Cursor } from "../../../codec/binary/cursor.ts"
import { codecFailure, type Packed, type TaskCodecs } from "../../../codec/wire.ts"
import { processTime } from "../../../util/hostTime.ts"
import { countBuffers } from "../../../util/minorGc.ts"
import type { Failure, FromWorker, Init, JobRequest, StopCause, ToWorker, WireExit } from "../protocol/messages.ts"
import { routeFrom, sendFailure, sendPacked } from "../protocol/packing.ts"
import type { ParentPort } from "../protocol/ports.ts"
import type { Channel } from "./channel.ts"
import { ChunkWriter } from "./chunkWriter.ts"
import { Reports } from "./reports.ts"
import { SideChannel } from "./sideChannel.ts"

export interface RunningJob {
  /** Asks the handler to stop. The job ends as any other does. */
  stop(cause: StopCause | undefined): void
}

/** What runs a worker's jobs: Effect's handlers, say. */
export interface Handlers {
  /** In the order of `Init.tasks`. */
  readonly codecs: ReadonlyArray<TaskCodecs>
  /** Never throws. Ends the job once, with the runner's `succeed` or `fail`, and gives nothing if it has done so already. */
  start(request: JobRequest, payload: unknown): RunningJob | undefined
}

export type Settings = Omit<Init, "data">

/** In place of a payload that does not fit its schema. */
class BadPayload {
  readonly error: unknown

  constructor(error: unknown) {
    this.error = error
  }
}

type Stop = ToWorker & { readonly _tag: "Stop" }

type Port = Pick<ParentPort, "enterJob" | "heapBytes" | "makeMailbox">

/** Takes a worker's jobs from its transport to its handlers, and their results back. */
export class Runner {
  /** Set before the pool is told that the worker is ready. */
  handlers!: Handlers
  readonly init: Settings
  readonly channel: Channel
  readonly side: SideChannel
  readonly reports: Reports
  private readonly port: Port
  private readonly finished: (failed: boolean) => void
  private readonly running = new Map<number, RunningJob>()
  /** Jobs that are about to begin, and the `Stop` of each that has had one meanwhile. */
  private readonly starting = new Map<number, Stop | undefined>()
  /** How many more jobs the worker may begin, before it is recycled or closed. */
  private jobsLeft: number
  private whenIdle: (() => void) | undefined = undefined

  /** `finished` is called when a job is over, and its result has been sent. */
  constructor(init: Settings, port: Port, channel: Channel, finished: (failed: boolean) => void) {
    this.init = init
    this.port = port
    this.channel = channel
    this.finished = finished
    this.side = new SideChannel(channel, routeFrom("worker", channel, init.carriesValues))
    this.reports = new Reports(port, channel, this.side)
    this.jobsLeft = init.afterJobs
  }

  get isIdle(): boolean {
    return this.running.size === 0
  }

  get mayClaim(): boolean {
    return this.running.size < this.init.concurrency && this.jobsLeft > 0
  }

  /** Reads the payload of a claimed job, for `run`. */
  read(task: number, cursor: Cursor): unknown {
    cursor.arrayBytesRead = 0
    try {
      const payload = this.handlers.codecs[task]!.payload.read(cursor)
      this.countBuffers(cursor.arrayBytesRead)
      return payload
    } catch (error) {
      return new BadPayload(error)
    }
  }

  runSent({ id, isStartAwaited, labels, level, payload, ref, task }: ToWorker & { _tag: "Run" }): void {
    const announce = (begin: () => void) => this.channel.starting(ref, begin, isStartAwaited)
    this.start({ ref, id, task, level, labels }, announce, () => this.unpack(task, payload))
  }

  /** Runs a job once `announce` has made sure that the pool will learn of its start. */
  start(request: JobRequest, announce: (begin: () => void) => void, payload: () => unknown): void {
    const { ref } = request
    this.starting.set(ref, undefined)
    announce(() => {
      const stopped = this.starting.get(ref)
      this.starting.delete(ref)
      this.run(request, payload())
      if (stopped !== undefined) this.stop(stopped)
    })
  }

  /** A job that does not wait is over, and its result sent, when this returns. */
  run(request: JobRequest, payload: unknown): void {
    this.jobsLeft--
    this.port.enterJob(request.ref, this.isIdle)
    if (payload instanceof BadPayload) return this.fail(request, codecFailure(payload.error))
    const job = this.handlers.start(request, payload)
    if (job !== undefined) this.running.set(request.ref, job)
  }

  /** What a handler may know of its job. `isStopped` says whether the job's `stop` has been called. */
  describe({ id, labels, ref, task }: JobRequest, isStopped: () => boolean): Job.Current {
    const { tasks, workerId } = this.init
    const [name, key, attempt, givenId] = labels ?? [tasks[task], undefined, 1]
    let wasCancelled = false
    const isCancelled = () => (wasCancelled ||= isStopped() || this.channel.mustStop(ref))
    return { id: givenId ?? String(id), name, key, workerId, attempt, isCancelled }
  }

  /** A value that does not fit or cannot be sent fails the job. That of a stream is ignored. */
  succeed(request: JobRequest, value: unknown): void {
    const { ref } = request
    const { success, task } = this.handlers.codecs[request.task]!
    this.beforeResult(request)
    let failed = false
    try {
      if (task.stream) this.channel.send(done(ref, { _tag: "Success", value: undefined }))
      else if (!this.channel.succeeded(ref, success, value)) {
        const packed = success.pack([value], this.side.route, "move")
        sendPacked(this.channel, done(ref, { _tag: "Success", value: packed }), packed, success)
      }
    } catch (error) {
      failed = true
      this.channel.send(done(ref, { _tag: "Failure", cause: codecFailure(error) }))
    }
    this.afterResult(failed)
  }

  fail(request: JobRequest, cause: Failure): void {
    this.beforeResult(request)
    sendFailure(cause, this.handlers.codecs[request.task]!.error, (exit) => this.channel.send(done(request.ref, exit)))
    this.afterResult(true)
  }

  /** For a job that streams. */
  writerFor({ ref, task }: JobRequest): ChunkWriter {
    return new ChunkWriter(this.side, ref, this.handlers.codecs[task]!.success)
  }

  stop(stop: Stop): void {
    if (this.starting.has(stop.ref)) this.starting.set(stop.ref, stop)
    this.running.get(stop.ref)?.stop(stop.cause)
  }

  /** Claims no more jobs, if this one has ended and others have not. Returns whether that is so. */
  retireAfterOthers(ref: number): boolean {
    if (this.isIdle || this.running.has(ref)) return false
    this.jobsLeft = 0
    return true
  }

  /** Claims no more jobs, stops those that are running, and calls `then` once they are over. */
  close(then: () => void): void {
    this.jobsLeft = 0
    if (this.isIdle) return then()
    this.whenIdle = then
    for (const job of this.running.values()) job.stop({ _tag: "PoolClosed", message: "The pool has gone." })
  }

  private unpack(task: number, payload: Packed): unknown {
    this.countBuffers(payload.copiedBytes ?? 0)
    try {
      return this.handlers.codecs[task]!.payload.unpack(payload)[0]
    } catch (error) {
      return new BadPayload(error)
    }
  }

  /** Counting makes garbage, for which a worker that is recycled by its heap would be recycled. */
  private countBuffers(bytes: number): void {
    if (this.init.afterHeapBytes === Infinity) countBuffers(bytes)
  }

  private beforeResult({ ref, task }: JobRequest): void {
    const { afterHeapBytes } = this.init
    if (!this.isIdle) this.running.delete(ref)
    if (this.handlers.codecs[task]!.progress !== undefined) this.reports.close(ref)
    if (afterHeapBytes === Infinity || this.jobsLeft <= 0 || this.port.heapBytes!() < afterHeapBytes) return
    this.jobsLeft = 0
    this.channel.send({ _tag: "HeapFull" })
  }

  private afterResult(failed: boolean): void {
    this.finished(failed)
    if (this.whenIdle !== undefined && this.isIdle) this.whenIdle()
  }
}

const done = (ref: number, exit: WireExit): FromWorker => ({ _tag: "Done", ref, at: processTime(), exit })
