import { randomBytes } from "node:crypto"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type * as Pool from "../../../api/pool.ts"
import type { CallJob } from "../../../calls/spec.ts"
import { type AnyExit, extrasOf, type StopReason } from "../../../model/job.ts"
import type { CommonSettings } from "../../../model/settings.ts"
import { failure, StopReasons, timedOut } from "../../../model/stopReasons.ts"
import { callerOf } from "../../../model/caller.ts"
import type { Executor } from "../../../scheduler/executor.ts"
import { Lifecycle, type Phase } from "../../../scheduler/lifecycle.ts"
import { Loop } from "../../../scheduler/loop.ts"
import { JobRegistry } from "../../../scheduler/registry.ts"
import { realClock } from "../../../util/clock.ts"
import { quote } from "../../../util/text.ts"
import { logWarning } from "../../../util/log.ts"
import type { Listen } from "../store/events.ts"
import { redisId, redisPriority } from "../store/names.ts"
import { checkStorable, delayOf, jobDataOf, refuseLocalOptions } from "./jobData.ts"
import { type Request, Outbox } from "./outbox.ts"
import { type RemoteJobs, RemoteJob } from "./remoteJob.ts"
import type { NewJob, Reach, JobStatus, Store } from "../store/store.ts"
import { Tracker } from "./tracker.ts"

const CHECK_MILLIS = 500

/** The fewest jobs that a batch call keeps submitted, which is enough to hide the round trips to Redis. */
const MIN_WINDOW = 1024

const reaches: ReadonlyArray<Reach> = ["queued", "unstarted", "running"]

interface Addition extends NewJob {
  readonly remote: RemoteJob
  /** Whether the caller chose the id, in which case Redis may have the job already, and even have finished it. */
  readonly mayExist: boolean
}

/** The executor of a `BullPool`. Redis decides what runs; this sends requests, and follows its own jobs. */
export class Submitter implements Executor, RemoteJobs {
  readonly loop: Loop
  readonly registry: JobRegistry
  readonly lifecycle: Lifecycle
  readonly reasons: StopReasons = new StopReasons()
  readonly store: Store
  readonly outbox: Outbox
  readonly acceptsAtOnce = true
  readonly refuse: (options: object) => void = refuseLocalOptions
  private readonly settings: CommonSettings
  private readonly tracker: Tracker
  private readonly background: ReadonlyArray<Fiber.Fiber<unknown, unknown>>
  private readonly idPrefix = `${randomBytes(9).toString("base64url")}-`
  private lastId = 0

  constructor(fiber: Fiber.Fiber<unknown, unknown>, settings: CommonSettings, store: Store, listen: Listen) {
    const loop = (this.loop = new Loop(fiber, () => this.advance()))
    this.settings = settings
    this.store = store
    this.registry = new JobRegistry(loop)
    this.lifecycle = new Lifecycle(loop, this.registry, (phase) => this.closing(phase))
    this.outbox = new Outbox(loop, store, (error) => this.failStored(error))
    this.tracker = new Tracker(loop, store, this.outbox)
    const heartbeat = this.outbox.request(() => store.heartbeat())
    const period = Effect.andThen(store.connections.sleep(CHECK_MILLIS), Effect.andThen(heartbeat, this.tracker.check))
    const checks = Effect.forever(
      Effect.catch(period, (error) => Effect.sync(() => loop.step(() => this.failStored(error))))
    )
    const events = listen((dispatch) => loop.step(() => dispatch(this.tracker.onEvent)))
    this.background = [checks, events].map((effect) => loop.fork(effect, () => {}))
  }

  window(): number {
    return Math.max(MIN_WINDOW, 4 * this.store.slots)
  }

  send(job: CallJob): void {
    this.loop.step(() => this.submit(job))
  }

  submit(job: CallJob): void {
    const { registry, settings } = this
    const mayExist = job.extras?.id !== undefined
    extrasOf(job).id ??= this.idPrefix + ++this.lastId
    try {
      checkStorable(job)
    } catch (invalid) {
      return registry.reject(job, Exit.die(invalid), false)
    }
    const remote = this.follow(job)
    if (remote === undefined) return
    const { deadline, hooks, task } = job.spec
    remote.announced = registry.observers.followsQueue || (hooks?.onStart ?? settings.hooks?.onStart) !== undefined
    try {
      const { id, timestamp } = remote
      const data = jobDataOf(job, remote.announced)
      const priority = redisPriority(job.priority)
      const addition = {
        remote,
        mayExist,
        id,
        task: task!,
        data,
        key: job.key,
        priority,
        timestamp,
        delay: delayOf(job)
      }
      this.outbox.post(this.adding, addition, id.length + data.length)
    } catch (unfit) {
      return remote.fail(unfit)
    }
    job.dropInput()
    // A consumer enforces the deadline of a job that it holds. No consumer may come for one in the queue.
    if (deadline === undefined) return
    const expire = () => this.end(remote, timedOut("deadline", "queued", deadline), "queued")
    remote.deadline = this.loop.after(deadline, expire, realClock)
  }

  /** Follows a job that is in Redis already. */
  attach(job: CallJob, status: JobStatus): void {
    const remote = this.follow(job)
    if (remote === undefined) return
    remote.stored = true
    remote.applyStatus(status)
    // The job may have changed between the read of `status` and `follow`, when its events were ignored.
    if (!job.isSettled) this.tracker.refresh(remote)
  }

  /** Waits until Redis has an accepted job, and says whether it has. */
  untilStored(job: CallJob): Effect.Effect<boolean> {
    return Effect.callback((resume) => {
      const remote = this.tracker.get(job)
      if (remote === undefined) return resume(Effect.succeed(false))
      remote.onStored = (stored) => this.loop.wakeLater({ wake: () => resume(Effect.succeed(stored)) })
    })
  }

  cancel(job: CallJob, stop: StopReason): void {
    const remote = this.tracker.get(job)
    if (remote !== undefined) this.end(remote, stop, "running")
  }

  setPriority(job: CallJob, priority: number): void {
    const stored = redisPriority(priority)
    const remote = this.tracker.get(job)
    if (remote === undefined) return
    const send = () => this.store.setPriority(remote.id, stored)
    const failed = (_: unknown, error: unknown) =>
      this.loop.log(logWarning(`The priority of job ${quote(job.publicId)} was not changed.`, error))
    this.outbox.post({ send, failed }, undefined)
  }

  awaiting(_context: Context.Context<never>, _tickets: unknown, wait: Effect.Effect<void>): Effect.Effect<void> {
    return wait
  }

  settled(remote: RemoteJob): void {
    this.tracker.remove(remote)
  }

  retrying(remote: RemoteJob, exit: AnyExit): void {
    if (this.lifecycle.phase !== "finishRunning" || remote.ending?.reach !== "unstarted") return
    remote.ending = { stop: failure(exit as Exit.Exit<never, unknown>), reach: "unstarted" }
  }

  stats(): Pool.Stats {
    const { lifecycle, registry, store } = this
    return { state: lifecycle.state(store.isPaused), size: store.slots, ...registry.counts, workers: [] }
  }

  private closing(phase: Phase): void {
    if (phase === "releasing") for (const fiber of this.background) fiber.interruptUnsafe()
    if (phase !== "finishRunning" && phase !== "interrupt") return
    const reach = phase === "interrupt" ? "running" : "unstarted"
    // Last first, so that ending a job does not let the next of its key start.
    for (const remote of this.tracker.all().reverse()) this.end(remote, this.reasons.closed, reach)
  }

  private follow(job: CallJob): RemoteJob | undefined {
    const { lifecycle, registry } = this
    if (!lifecycle.accepts(callerOf(this, job.context) !== undefined)) {
      registry.reject(job, this.reasons.closed.exit, true)
      return undefined
    }
    const id = redisId(job.publicId)
    const remote = new RemoteJob(job, this, id, this.tracker.timestampFor(id))
    job.submittedAt = this.loop.now()
    this.tracker.add(remote)
    registry.accept(job)
    return remote
  }

  private end(remote: RemoteJob, stop: StopReason, reach: Reach): void {
    if (remote.ending !== undefined && reaches.indexOf(reach) <= reaches.indexOf(remote.ending.reach)) return
    remote.ending = { stop, reach }
    this.tracker.end(remote)
  }

  /** Fails every stored job, for when Redis cannot say what became of them. */
  private failStored(error: unknown): void {
    for (const remote of this.tracker.all()) if (remote.stored) remote.fail(error)
  }

  private readonly adding: Request<Addition> = {
    send: (additions) => this.store.add(additions),
    done: (additions) => {
      for (const { mayExist, remote } of additions) {
        remote.stored = true
        if (mayExist) this.tracker.refresh(remote)
        else remote.notifyStored(true)
      }
    },
    failed: (additions, error) => additions.forEach(({ remote }) => remote.fail(error))
  }

  private advance(): void {
    if (this.loop.broken) this.lifecycle.breakDown(({ exit }) => this.tracker.all().forEach((job) => job.settle(exit)))
    // When the scope closes, what is yet to be sent is sent, and the jobs are then left to finish in Redis.
    if (this.lifecycle.phase === "abandon" && this.outbox.idle) {
      for (const remote of this.tracker.all()) remote.settle(this.reasons.closed.exit)
    }
    this.lifecycle.advance()
  }
}
