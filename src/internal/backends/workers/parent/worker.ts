import * as Effect from "effect/Effect"
import { WorkerCrashed, WorkerStartFailed } from "../../../api/errors.ts"
import type { Cursor } from "../../../codec/binary/cursor.ts"
import type { Attempt, JobRecord } from "../../../model/job.ts"
import type { BackendContext, Feed } from "../../../scheduler/backend.ts"
import { Condition } from "../../../scheduler/condition.ts"
import { processTime, type Timer } from "../../../util/clock.ts"
import { logWarning } from "../../../util/log.ts"
import type { Host, LaunchedWorker, Launcher, WorkerExit } from "./host.ts"
import { encodeStopCause } from "../protocol/exits.ts"
import type { FromWorker, Hello, Init } from "../protocol/messages.ts"
import { decodeFor, decodeUncaught } from "../protocol/redaction.ts"
import type { WorkerSettings } from "./options.ts"
import type { FeedConnection, QueueFeed, WorkerListener } from "./queueFeed.ts"
import { Silence } from "./silence.ts"
import { exitedEarly, type Start, tooSlow } from "./startErrors.ts"
import { replayLog, SpanMirror } from "./telemetry.ts"
import { WorkerJobs } from "./workerJobs.ts"
import { workerTimer } from "./workerTimer.ts"
import type { Calls, Workload } from "./workload.ts"

/** The least time that a worker gets for its Layer's finalizers. */
const RELEASE_MILLIS = 5000

/** A worker that takes longer to end once it is killed is not just slow. Chromium takes 2 seconds. */
const DYING_MILLIS = 5000

/** What all the workers of a pool have in common. */
export interface WorkerParts extends BackendContext {
  readonly host: Host
  readonly launcher: Launcher
  readonly settings: WorkerSettings
  readonly workload: Workload
  readonly init: Omit<Init, "workerId" | "at" | "feed" | "data" | "carriesValues">
  readonly feed: (QueueFeed & Feed) | undefined
  /** A worker has taken its first job, or has died of no job before it took any. */
  proved(usable: boolean): void
  mayResend(job: JobRecord): boolean
}

/** The life of one worker, as the pool sees it. */
export class Worker implements WorkerListener {
  private readonly parts: WorkerParts
  private readonly id: number
  private readonly port: LaunchedWorker
  private readonly jobs: WorkerJobs
  private readonly calls: Calls | undefined
  private readonly connection: FeedConnection | undefined
  private readonly changed: Condition
  private readonly silence: Silence
  private readonly spans = new SpanMirror()
  /** For the attempts that have been asked to stop, by `ref`. */
  private readonly killTimers = new Map<number, Timer>()
  private state: "importing" | "building" | "serving" | "closing" | "dead" = "importing"
  private startFailure: WorkerStartFailed | undefined = undefined
  private killed = false
  private timer: Timer
  private jobsTaken = 0

  /** Launches the worker. Throws if that cannot even begin. */
  constructor(parts: WorkerParts, id: number) {
    const { attempts, feed, init, launcher, loop, settings, workload } = parts
    this.parts = parts
    this.id = id
    this.changed = new Condition(loop)
    this.port = launcher.launch(
      { files: feed?.files ?? [], isModule: workload.isModule, isUnreferenced: loop.keepAlive !== undefined },
      (message) =>
        this.connection ? this.connection.receive(message) : loop.step(() => this.message(message as FromWorker)),
      (exit) => loop.step(() => this.exited(exit))
    )
    const [took, stopped] = [() => this.took(), (ref: number) => this.stopped(ref)]
    this.jobs = new WorkerJobs({ loop, attempts, feed, workerId: id, port: this.port, took, stopped })
    this.calls = workload.calls?.({ loop, port: this.port, attemptOf: (ref) => this.jobs.get(ref) })
    this.silence = new Silence(this.port, settings.killAfter)
    this.connection = feed?.connect(id, init.concurrency, this.port, this)
    this.timer = this.after(settings.startTimeout, () => {
      this.failToStart(tooSlow(this.start, settings.startTimeout))
    })
  }

  get ready(): Effect.Effect<void, WorkerStartFailed> {
    return Effect.flatMap(
      this.changed.waitUnless(() => this.state === "serving" || this.startFailure !== undefined),
      () => (this.startFailure === undefined ? Effect.void : Effect.fail(this.startFailure))
    )
  }

  /** Lets the worker release its Layer, kills it if that takes too long, and waits until it is gone. */
  get shutdown(): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.state === "dead") return Effect.void
      const { killAfter } = this.parts.settings
      if (this.state === "importing") this.kill()
      this.state = "closing"
      if (!this.killed) {
        this.port.send({ _tag: "Close" })
        this.timer.cancel()
        this.timer = this.after(this.startFailure ? killAfter : Math.max(killAfter, RELEASE_MILLIS), () => {
          this.warn("did not shut down in time, and was killed.")
          this.kill()
        })
      }
      return this.changed.waitUnless(() => this.state === "dead")
    })
  }

  /** Sends a job by message. Throws `CodecError`. */
  run(attempt: Attempt): void {
    const began = processTime()
    this.jobs.send(attempt)
    this.silence.allowForPayload(processTime() - began)
    this.connection?.sent()
    this.took()
  }

  /** Interrupts a job, and kills the worker if it has not stopped after `killAfter`. */
  stop(attempt: Attempt): void {
    const { feed, host, settings, workers } = this.parts
    const { ref } = attempt
    this.connection?.setStopping?.(ref, true)
    this.port.send({ _tag: "Stop", ref, cause: encodeStopCause(attempt.stopCause) })
    this.calls?.cancelThoseOf(attempt)
    const killIfStuck = () => {
      feed?.collect?.()
      if (attempt.isRunning && this.connection?.hasMovedOn !== true) this.kill()
    }
    const timer = this.after(settings.killAfter, () => {
      feed?.collect?.()
      if (!attempt.isRunning) return
      if (host.cannotKill) return this.warn(`has a job that has not stopped, and waits for it, as ${host.cannotKill}.`)
      // Excluded first and looked at again: if the job ends now, the worker cannot claim one that would die with it.
      workers.replace(this.id)
      if (this.connection?.afterMessages === undefined) killIfStuck()
      else this.connection.afterMessages(killIfStuck)
    })
    this.killTimers.set(ref, timer)
  }

  /** Kills the worker if jobs depend on it, and it neither runs one nor answers. Returns whether to check it again. */
  checkSilence(): boolean {
    const { connection, id, jobs, silence } = this
    const { feed, host, workers } = this.parts
    if (this.state !== "serving" || this.killed) return false
    const isBetweenJobs = !jobs.runsAny || connection?.hasMovedOn === true || this.port.isStalledInWrite?.() === true
    // A worker that holds its starts back may be in the middle of the job.
    const isAwaited = jobs.runsAny || (jobs.awaitsStart && !this.port.takesText) || Boolean(feed?.sizeFor(id))
    if (!isBetweenJobs || !(isAwaited || silence.awaitsAnswer)) return false
    if (!silence.check(host.cannotKill !== undefined || (jobs.runsAny && this.killTimers.size === 0))) return true
    // Excluded first and looked at again: if it wakes just now, it cannot claim a job that would die with it.
    workers.replace(id)
    feed?.collect?.()
    if (!silence.awaitsAnswer) return false
    const fate = host.cannotKill
      ? "is being replaced."
      : "was killed. If it does long work outside its jobs, raise killAfter."
    this.warn(`did not answer between jobs, and ${fate}`)
    if (!host.cannotKill) this.kill()
    return false
  }

  get awaitsStart(): boolean {
    return this.jobs.awaitsStart
  }

  started(ref: number, at: number): void {
    this.silence.end()
    this.jobs.started(ref, at)
  }

  succeeded(ref: number, at: number, value: Cursor): void {
    this.jobs.succeeded(ref, at, value)
  }

  caughtUp(): void {
    this.jobs.caughtUp()
  }

  message(message: FromWorker): void {
    const { jobs, spans } = this
    switch (message._tag) {
      case "Started":
        return this.started(message.ref, message.at)
      case "Pong":
        return this.silence.end()
      case "Text":
        return jobs.texts!.read(message.text, jobs)
      case "Done":
        if (message.startedAt !== undefined) jobs.started(message.ref, message.startedAt)
        return jobs.done(message.ref, message.at, message.exit)
      case "Item":
        return message.kind === "call" ? this.calls!.run(message) : jobs.item(message)
      case "Cancel":
        return this.calls?.cancel(message.id)
      case "Mailbox":
      case "BadProgress":
        return jobs.progress(message)
      case "Log":
        return replayLog(message, jobs.recipientOf(message.ref), spans, this.id)
      case "SpanStart":
        return spans.start(message, jobs.recipientOf(message.ref).context)
      case "SpanEnd":
        return spans.end(message)
      case "StrayRejection":
        this.warn("is being replaced: a job that has ended left a promise rejected.", {
          error: decodeUncaught(message.error)
        })
        return this.parts.workers.replace(this.id)
      case "HeapFull":
        return this.parts.workers.replace(this.id)
      case "Hello":
        return this.greet(message)
      case "Ready":
        return this.becomeReady()
      case "NotReady": {
        const { detail, reason } = message
        const cause = decodeFor(this.parts.loop.context)(message.cause)
        return this.failToStart(new WorkerStartFailed({ reason, detail, cause }))
      }
    }
  }

  /** A module may ask for its data, and so say hello, while it is still being imported. */
  private get start(): Start {
    const { isModule } = this.parts.workload
    return { entry: this.port.entry, isModule, isBuildingLayer: this.state === "building" && !isModule }
  }

  private kill(): void {
    if (this.killed) return
    this.killed = true
    this.port.kill()
    this.timer.cancel()
    this.timer = this.after(DYING_MILLIS, () => {
      this.warn("was killed, and has yet to end. A native call cannot be interrupted, nor can some loops in WebKit.")
      // It will never begin the jobs that it was sent, so those need not wait for its end.
      if (!this.jobs.runsAny && !this.port.takesText)
        this.jobs.crashed(new WorkerCrashed({ reason: "killed" }), this.parts.mayResend)
    })
  }

  private warn(line: string, thrown?: WorkerExit["uncaught"]): void {
    this.parts.loop.log(logWarning(`Worker ${this.id} ${line}`, ...(thrown ? [thrown.error] : [])))
  }

  private greet(hello: Hello): void {
    if (this.state !== "importing" || this.startFailure !== undefined) return
    const error = this.parts.workload.mismatch(this.port.entry, hello)
    if (error !== undefined) return this.failToStart(error)
    try {
      const data = this.parts.workload.data(hello.data)
      this.port.send({ ...this.parts.init, workerId: this.id, at: processTime(), data, ...this.agreeOnValues(hello) })
      this.state = "building"
    } catch (cause) {
      this.failToStart(new WorkerStartFailed({ reason: "layer", detail: "its start-up data cannot be sent.", cause }))
    }
  }

  private agreeOnValues(hello: Hello): Pick<Init, "feed" | "carriesValues"> {
    const { feed, workload } = this.parts
    const carriesValues = workload.sharesLayouts(hello)
    this.jobs.sharesLayouts = carriesValues
    if (carriesValues) this.jobs.texts = this.port.texts
    if (feed !== undefined && !carriesValues) feed.enabled = false
    return { feed: this.connection?.describe(carriesValues), carriesValues }
  }

  private becomeReady(): void {
    if (this.state !== "building" || this.startFailure !== undefined) return
    this.state = "serving"
    this.timer.cancel()
    this.connection?.open()
    this.changed.notifyAll()
  }

  private failToStart(error: WorkerStartFailed): void {
    if (this.state === "closing") return
    this.startFailure ??= error
    this.changed.notifyAll()
  }

  private took(): void {
    if (++this.jobsTaken === 1) this.parts.proved(true)
    if (this.jobsTaken >= this.parts.settings.afterJobs) this.parts.workers.replace(this.id)
  }

  private stopped(ref: number): void {
    const timer = this.killTimers.get(ref)
    if (timer === undefined) return
    timer.cancel()
    this.killTimers.delete(ref)
    this.connection?.setStopping?.(ref, false)
  }

  private exited(exit: WorkerExit): void {
    const { host, mayResend, proved, workers } = this.parts
    const was = this.state
    if (was === "importing" || was === "building") this.failToStart(exitedEarly(host, this.start, exit))
    this.state = "dead"
    this.timer.cancel()
    this.changed.notifyAll()
    if (was === "serving") workers.replace(this.id)
    this.connection?.close()
    this.spans.abandon()
    this.calls?.cancelAll()

    const { exitCode, signal, uncaught } = exit
    const how = signal ?? `exit code ${exitCode}`
    // The error that kept it from starting has reached the caller, and says more.
    if (was === "closing" && exitCode !== 0 && !this.killed && this.startFailure === undefined) {
      this.warn(`died while it was ${this.start.isModule ? "closing" : "releasing its Layer"} (${how}).`, uncaught)
    }
    if (was !== "serving") return

    const reason = this.killed ? "killed" : uncaught ? "error" : signal ? "signal" : "exit"
    const crash = new WorkerCrashed({ reason, exitCode, signal, ...(uncaught && { cause: uncaught.error }) })
    if (this.jobs.crashed(crash, mayResend)) return
    if (!this.killed) this.warn(`died between jobs (${how}).`, uncaught)
    if (this.jobsTaken === 0) proved(false)
  }

  private after(millis: number, fire: () => void): Timer {
    return workerTimer(this.parts.loop, millis, fire)
  }
}
