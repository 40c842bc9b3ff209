import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { WorkerCrashed, WorkerStartFailed } from "../../../api/errors.ts"
import type { Timer } from "../../../scheduler/loop.ts"
import { realClock } from "../../../util/clock.ts"
import type { Scheduler } from "../../../scheduler/scheduler.ts"
import type { Slot } from "../../../model/worker.ts"
import { failure } from "../../../scheduler/stops.ts"
import type { AnyExit, Attempt, Ticket } from "../../../model/job.ts"
import { Waitlist } from "../../../scheduler/condition.ts"
import { decodeExit, decodeSuccess } from "../../../codec/exit.ts"
import { nextCount, NO_JOB, SEQUENCE_MASK } from "../protocol/memory.ts"
import { Parcel } from "../protocol/clone.ts"
import { type FromWorker, idOf, KNOCK } from "../protocol/messages.ts"
import { decodeThrown } from "../../../util/thrown.ts"
import { locate } from "../hosts/entry.ts"
import type { Death, Downlink } from "../hosts/host.ts"
import { labelsOf, levelOf, workOf } from "./requests.ts"
import { SharedDesk } from "./sharedWorker.ts"
import { diedEarly, mismatch, tooSlow } from "./startErrors.ts"
import type { Supervisor } from "./backend.ts"
import { replayLog, SpanMirror } from "./telemetry.ts"

/** The least time that a worker gets for its Layer's finalizers. */
const RELEASE_MILLIS = 5000

/** An attempt's `handle`. */
interface Job {
  readonly ref: number
  /** Sending it emptied a buffer, so it cannot be sent again. */
  readonly gaveAway: boolean
  killTimer: Timer | undefined
}

const jobOf = (attempt: Attempt) => attempt.handle as Job

/**
 * One thread or process, as the pool sees it. Whatever the worker does, each attempt that it was given
 * is finished or requeued exactly once, and only when the worker has reported it or is dead.
 */
export class Worker {
  readonly slot: Slot
  readonly link: Downlink
  readonly desk: SharedDesk | undefined
  private readonly supervisor: Supervisor
  private readonly scheduler: Scheduler
  private readonly entry: string
  private state: "importing" | "building" | "serving" | "closing" | "dead" = "importing"
  private startFailure: WorkerStartFailed | undefined = undefined
  private killed = false
  private timer: Timer | undefined = undefined
  private readonly changed = new Waitlist()
  private readonly attempts = new Map<number, Attempt>()
  private readonly spans = new SpanMirror()
  /** How many jobs it has been given or has claimed. */
  private jobs = 0
  /** Jobs sent by message, and how many of them a process has said it began. */
  private sent = 0
  private begun = 0
  private sentUnfinished = 0

  /** Launches it. Throws if that cannot even begin. */
  constructor(supervisor: Supervisor, slot: Slot) {
    const { feed, launcher, options, scheduler } = supervisor
    this.supervisor = supervisor
    this.scheduler = scheduler
    this.slot = slot
    const entry = locate(options.entry, options.execArgv ?? process.execArgv)
    this.entry = entry.path
    this.link = launcher.launch(
      { ...options, entry },
      (message) => this.receive(message),
      (death) => scheduler.loop.step(() => this.died(death))
    )
    this.desk = feed && new SharedDesk(this, feed, scheduler.settings.concurrency)
    this.timer = this.after(options.startTimeout, () => {
      this.failToStart(tooSlow(this.entry, this.state === "building", options.startTimeout))
    })
  }

  get hasSentJob(): boolean {
    return this.sentUnfinished > 0
  }

  get ready(): Effect.Effect<Worker, WorkerStartFailed> {
    return Effect.flatMap(
      this.changed.unless(() => this.state === "serving" || this.startFailure !== undefined),
      () => (this.startFailure === undefined ? Effect.succeed(this) : Effect.fail(this.startFailure))
    )
  }

  /** Lets the worker release its Layer, kills it if that takes too long, and waits until it is gone. */
  get shutdown(): Effect.Effect<void> {
    return Effect.suspend(() => {
      if (this.state === "dead") return Effect.void
      const { killAfter } = this.supervisor.options
      if (this.state === "importing") this.link.kill()
      else this.link.send({ _tag: "Close" })
      this.state = "closing"
      this.timer?.interruptUnsafe()
      this.timer = this.after(this.startFailure ? killAfter : Math.max(killAfter, RELEASE_MILLIS), () => {
        this.scheduler.loop.log(Effect.logWarning(`Worker ${this.slot.id} did not shut down in time, and was killed.`))
        this.link.kill()
      })
      return this.changed.unless(() => this.state === "dead")
    })
  }

  /** Sends a job by message. Throws `CodecError`. */
  run(attempt: Attempt, encoded: unknown, marked: ReadonlyArray<object>): void {
    const ticket = attempt.ticket
    const { index: task, payload: codec } = workOf(ticket)
    const ref = ~this.sent
    const parcel = new Parcel(codec, marked, this.desk !== undefined, "pool")
    const own = ticket.extras?.span ?? ticket.extras?.origin?.span
    const span = own && idOf(own)
    const labels = labelsOf(ticket, attempt.number)
    const level = levelOf(ticket.context)
    parcel.send(this.link, [encoded], ([payload]) => ({
      _tag: "Run" as const,
      ref,
      id: ticket.id,
      task,
      level,
      labels,
      span,
      copied: parcel.copied,
      payload
    }))
    this.sent = nextCount(this.sent)
    this.sentUnfinished++
    this.desk?.advanceGate()
    this.track(attempt, ref, parcel.givesAway)
    this.countJob()
  }

  /** Interrupts a job, and kills the worker if it has not stopped after `killAfter`. */
  stop(attempt: Attempt): void {
    const job = jobOf(attempt)
    this.desk?.swapStop(NO_JOB, job.ref)
    this.link.send({ _tag: "Stop", ref: job.ref })
    job.killTimer = this.after(this.supervisor.options.killAfter, () => {
      this.supervisor.feed?.collect()
      if (attempt.slot === undefined) return
      // Benched first and looked at again: if the job ends now, the worker cannot claim one that would die with it.
      this.scheduler.crew.retire(this.slot, true)
      this.supervisor.feed?.collect()
      if (attempt.slot === undefined) return
      this.killed = true
      this.link.kill()
    })
  }

  /** The attempt that a `ref` names. If the worker has claimed it and this is the first sign of that, it begins now. */
  attemptOf(ref: number, startedAt?: number): Attempt | undefined {
    const known = this.attempts.get(ref)
    const ticket = known === undefined && ref >= 0 ? this.supervisor.feed!.claimed(ref) : undefined
    if (ticket === undefined) return known
    const attempt = this.begin(ticket, startedAt ?? this.scheduler.loop.now())
    this.track(attempt, ref, false)
    this.scheduler.watchTimeout(attempt)
    return attempt
  }

  /** A result from the ring. Most jobs begin and end here, in one go. */
  succeeded(ref: number, startedAt: number, endedAt: number, value: unknown): void {
    const feed = this.supervisor.feed!
    const known = this.attempts.size === 0 ? undefined : this.attempts.get(ref)
    const attempt = known ?? this.begin(feed.claimed(ref)!, startedAt)
    const exit = decodeSuccess(workOf(attempt.ticket), value)
    if (ref >= 0) feed.measured(endedAt - startedAt)
    if (known !== undefined) this.untrack(known)
    this.scheduler.finish(attempt, exit, ref >= 0 ? endedAt : this.scheduler.loop.now())
  }

  handle(message: FromWorker): void {
    switch (message._tag) {
      case "Done": {
        const attempt = this.attemptOf(message.ref, message.startedAt)!
        if (message.ref >= 0) this.supervisor.feed!.measured(this.scheduler.loop.now() - message.startedAt)
        this.finish(attempt, decodeExit(workOf(attempt.ticket), message.exit, decodeThrown))
        if (message.exit._tag === "Failure") this.desk?.advanceGate()
        return
      }
      case "Begun":
        this.begun = nextCount(this.begun)
        return
      case "Chunk":
        return this.chunk(message.ref, message.elements)
      case "Log":
        return replayLog(message, this.spans.within(message.spanId, this.contextOf(message.ref)), this.slot.id)
      case "SpanStart":
        return this.spans.start(message, this.contextOf(message.ref))
      case "SpanEnd":
        return this.spans.end(message)
      case "Spent":
        return this.scheduler.crew.retire(this.slot, true)
      case "Hello":
        return this.greet(message)
      case "Ready":
        return this.becomeReady()
      case "NotReady": {
        const { cause, detail, reason } = message
        return this.failToStart(new WorkerStartFailed({ reason, detail, cause: decodeThrown(cause) }))
      }
    }
  }

  private receive(message: FromWorker | typeof KNOCK): void {
    const { feed } = this.supervisor
    const loop = this.scheduler.loop
    if (message === KNOCK) return feed!.lookout.look()
    if (feed === undefined) return loop.step(() => this.handle(message))
    feed.lookout.heard()
    loop.step(() => feed.exclusively(() => this.desk!.deliver(message)))
    if (this.state === "serving") feed.lookout.lookSoon()
  }

  private greet(hello: FromWorker & { _tag: "Hello" }): void {
    if (this.state !== "importing" || this.startFailure !== undefined) return
    const error = mismatch(this.entry, this.supervisor.group, hello)
    if (error !== undefined) return this.failToStart(error)
    try {
      this.link.send({ ...this.supervisor.init, workerId: this.slot.id, shared: this.desk?.shared })
      this.state = "building"
    } catch (cause) {
      this.failToStart(new WorkerStartFailed({ reason: "layer", detail: "its start-up data cannot be sent.", cause }))
    }
  }

  private becomeReady(): void {
    if (this.state !== "building" || this.startFailure !== undefined) return
    this.state = "serving"
    this.timer?.interruptUnsafe()
    this.desk?.open()
    this.changed.release(this.scheduler.loop)
  }

  private failToStart(error: WorkerStartFailed): void {
    if (this.state === "closing") return
    this.startFailure ??= error
    this.changed.release(this.scheduler.loop)
  }

  private chunk(ref: number, encoded: ReadonlyArray<unknown>): void {
    const ticket = this.attempts.get(ref)!.ticket
    try {
      const elements = encoded.map((element) => workOf(ticket).success.decode(element))
      ticket.spec.sink!.push(elements, () => this.link.send({ _tag: "More", ref }))
    } catch (error) {
      this.scheduler.cancel(ticket, failure(Exit.fail(error)))
    }
  }

  private died(death: Death): void {
    const { crew, loop } = this.scheduler
    const wasServing = this.state === "serving"
    if (this.state === "importing" || this.state === "building") {
      this.failToStart(diedEarly(this.entry, this.state === "building", death))
    }
    this.state = "dead"
    this.timer?.interruptUnsafe()
    this.changed.release(loop)
    if (wasServing) crew.retire(this.slot, true)
    if (this.desk !== undefined) this.supervisor.feed!.discharge(this.desk)
    this.spans.abandon()
    if (!wasServing) return

    const { exitCode, signal, uncaught } = death
    const reason = this.killed ? "killed" : uncaught ? "error" : signal ? "signal" : "exit"
    const crash = new WorkerCrashed({ reason, exitCode, signal, ...(uncaught && { cause: uncaught.error }) })
    const begun = this.desk?.begun ?? this.begun
    let blamed = false
    for (const [ref, attempt] of Array.from(this.attempts)) {
      const neverBegan = ref < 0 && ((~ref - begun) & SEQUENCE_MASK) < SEQUENCE_MASK / 2
      if (neverBegan && !jobOf(attempt).gaveAway && this.supervisor.mayResend(attempt.ticket)) {
        this.untrack(attempt)
        this.scheduler.requeue(attempt)
      } else {
        blamed = true
        this.finish(attempt, this.killed && attempt.stop !== undefined ? Exit.interrupt() : Exit.fail(crash))
      }
    }
    if (blamed) return
    loop.log(
      Effect.logWarning(
        `Worker ${this.slot.id} died between jobs (${signal ?? `exit code ${exitCode}`}).`,
        ...(uncaught ? [uncaught.error] : [])
      )
    )
    if (this.jobs === 0) this.supervisor.diedUnused()
  }

  private begin(ticket: Ticket, startedAt: number): Attempt {
    const attempt = this.scheduler.begin(ticket, this.slot, undefined, startedAt)
    this.countJob()
    return attempt
  }

  private finish(attempt: Attempt, exit: AnyExit): void {
    this.untrack(attempt)
    this.scheduler.finish(attempt, exit, this.scheduler.loop.now())
  }

  private countJob(): void {
    if (++this.jobs === 1) this.supervisor.proved()
    if (this.jobs >= this.supervisor.options.afterJobs) this.scheduler.crew.retire(this.slot, true)
  }

  private track(attempt: Attempt, ref: number, gaveAway: boolean): void {
    attempt.handle = { ref, gaveAway, killTimer: undefined } satisfies Job
    this.attempts.set(ref, attempt)
  }

  private untrack(attempt: Attempt): void {
    const { killTimer, ref } = jobOf(attempt)
    this.attempts.delete(ref)
    if (ref < 0) this.sentUnfinished--
    if (killTimer === undefined) return
    killTimer.interruptUnsafe()
    this.desk?.swapStop(ref, NO_JOB)
  }

  private contextOf(ref: number | undefined) {
    return (ref === undefined ? undefined : this.attemptOf(ref)?.ticket.context) ?? this.scheduler.loop.context
  }

  /** These timers watch a real thread or process, so a `TestClock` neither fires them nor holds them back. */
  private after(millis: number, fire: () => void): Timer {
    return this.scheduler.loop.after(millis, fire, realClock)
  }
}
