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
import { taskJobOptionNames } from "../../../options/job.ts"
import type { Executor } from "../../../scheduler/executor.ts"
import { Lifecycle, type Phase } from "../../../scheduler/lifecycle.ts"
import { Loop } from "../../../scheduler/loop.ts"
import { JobRegistry } from "../../../scheduler/registry.ts"
import { realClock } from "../../../util/clock.ts"
import { quote } from "../../../util/text.ts"
import { logWarning } from "../../../util/log.ts"
import { withTrace } from "../store/format.ts"
import { checkPriority } from "../store/names.ts"
import type { Listener, NewJob, Reach, Ref, Store, StoredJob } from "../store/store.ts"
import type { GroupGauges } from "./gauges.ts"
import { checkRetryForm, checkStorable, delayOf, templateOf } from "./jobData.ts"
import { type Request, Outbox } from "./outbox.ts"
import { type RemoteJobs, RemoteJob } from "./remoteJob.ts"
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

/** A job has its span only once it is known to be new, which is after its data was written. */
const traced = (addition: Addition): NewJob => {
  const span = addition.remote.job.extras?.span
  return span === undefined ? addition : { ...addition, data: withTrace(addition.data, span) }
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
  readonly optionNames: ReadonlyArray<string> = taskJobOptionNames.filter((name) => name !== "dedupe")
  readonly checkOptions: typeof checkRetryForm = checkRetryForm
  readonly gauges: GroupGauges["all"] | undefined
  /** The jobs that were found by their id, or that Redis had already. No count, hook or span comes of them. */
  private readonly found: JobRegistry
  /** The jobs with an id that are in neither registry, until Redis has said whether it has them. */
  private readonly unchecked = new Set<CallJob>()
  private readonly settings: CommonSettings
  private readonly tracker: Tracker
  private readonly background: ReadonlyArray<Fiber.Fiber<unknown, unknown>>
  private readonly idPrefix = `${randomBytes(9).toString("base64url")}-`
  private lastId = 0

  constructor(
    fiber: Fiber.Fiber<unknown, unknown>,
    settings: CommonSettings,
    store: Store,
    listen: (listener: Listener) => Effect.Effect<never>,
    gauges: GroupGauges | undefined
  ) {
    const loop = (this.loop = new Loop(fiber, () => this.advance()))
    this.settings = settings
    this.store = store
    this.registry = new JobRegistry(loop)
    this.found = new JobRegistry(loop)
    const { found, registry, unchecked } = this
    found.observers.add({ progressed: (attempt, value) => registry.observers.tell("progressed", attempt, value) })
    const jobs = {
      observers: registry.observers,
      get oldest() {
        return registry.oldest ?? found.oldest ?? unchecked.values().next().value
      }
    }
    this.lifecycle = new Lifecycle(loop, jobs, (phase) => this.closing(phase))
    this.outbox = new Outbox(loop, store, (error) => this.failStored(error))
    this.tracker = new Tracker(loop, store, this.outbox)
    this.gauges = gauges?.all
    const heartbeat = this.outbox.request(() => Promise.all([store.heartbeat(), gauges?.refresh()]))
    const period = Effect.andThen(store.connections.sleep(CHECK_MILLIS), Effect.andThen(heartbeat, this.tracker.check))
    const checks = Effect.forever(
      Effect.catch(period, (error) => Effect.sync(() => loop.step(() => this.failStored(error))))
    )
    this.background = [checks, listen(this.tracker)].map((effect) => loop.fork(effect, () => {}))
  }

  window(): number {
    return Math.max(MIN_WINDOW, 4 * this.store.group.slots)
  }

  send(job: CallJob): void {
    this.loop.step(() => this.submit(job))
  }

  submit(job: CallJob): void {
    const { registry, settings } = this
    const mayExist = job.extras?.id !== undefined
    extrasOf(job).id ??= this.idPrefix + ++this.lastId
    try {
      checkStorable(job, this.store.group.rateLimit)
    } catch (invalid) {
      return registry.reject(job, Exit.die(invalid), false)
    }
    const remote = this.follow(job, this.store.refOf(job.publicId))
    if (remote === undefined) return
    remote.announced =
      registry.observers.followsQueue || (job.spec.hooks?.onStart ?? settings.hooks?.onStart) !== undefined
    if (mayExist) this.unchecked.add(job)
    else this.own(remote)
    try {
      const { ref, timestamp } = remote
      const template = templateOf(job, { announce: remote.announced || undefined })
      const addition = { ...template, remote, mayExist, ref, submittedAt: timestamp, delay: delayOf(job) }
      this.outbox.post(this.adding, addition, ref.length + template.data.length)
    } catch (unfit) {
      return remote.fail(unfit)
    }
    job.dropInput()
  }

  /** Follows a job that is in Redis already. Gives its record, which is an earlier one if this pool has any. */
  attach(job: CallJob, stored: StoredJob): CallJob {
    const earlier = this.tracker.storedAs(stored.ref)
    const remote = earlier?.job.spec.task === stored.task ? earlier : this.follow(job, stored.ref)
    if (remote === undefined) return job
    if (remote !== earlier) remote.accept(this.found)
    remote.stored = true
    remote.applyStatus(stored)
    // The job may have changed between the read and `follow`, when its events were ignored.
    if (remote !== earlier && !job.isSettled) this.tracker.refresh(remote)
    return remote.job
  }

  dropRepeat(job: CallJob): CallJob | undefined {
    const remote = this.tracker.get(job)
    const first = remote?.registry === this.found ? this.tracker.storedAs(remote.ref) : undefined
    if (first === undefined || first === remote) return undefined
    this.loop.step(() => remote!.settle(Exit.void))
    return first.job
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
    checkPriority(priority)
    const remote = this.tracker.get(job)
    if (remote === undefined) return
    const send = () => this.store.setPriority(remote.ref, priority)
    const failed = (_: unknown, error: unknown) =>
      this.loop.log(logWarning(`The priority of job ${quote(job.publicId)} was not changed.`, error))
    this.outbox.post({ send, failed }, undefined)
  }

  awaiting(_context: Context.Context<never>, _tickets: unknown, wait: Effect.Effect<void>): Effect.Effect<void> {
    return wait
  }

  settled(remote: RemoteJob): void {
    this.tracker.remove(remote)
    this.unchecked.delete(remote.job)
  }

  retrying(remote: RemoteJob, exit: AnyExit): void {
    if (this.lifecycle.phase !== "finishRunning" || remote.ending?.reach !== "unstarted") return
    remote.ending = { stop: failure(exit as Exit.Exit<never, unknown>), reach: "unstarted" }
  }

  stats(): Pool.Stats {
    const { isPaused, slots } = this.store.group
    return { state: this.lifecycle.state(isPaused), size: slots, ...this.registry.counts, workers: [] }
  }

  private closing(phase: Phase): void {
    if (phase === "releasing") for (const fiber of this.background) fiber.interruptUnsafe()
    if (phase !== "finishRunning" && phase !== "interrupt") return
    const reach = phase === "interrupt" ? "running" : "unstarted"
    // Last first, so that ending a job does not let the next of its key start.
    for (const remote of this.tracker.all().reverse()) this.end(remote, this.reasons.closed, reach)
  }

  private follow(job: CallJob, ref: Ref): RemoteJob | undefined {
    const { lifecycle, registry } = this
    if (!lifecycle.accepts(callerOf(this, job.context) !== undefined)) {
      registry.reject(job, this.reasons.closed.exit, true)
      return undefined
    }
    const remote = new RemoteJob(job, this, ref, this.tracker.timestampFor(ref))
    job.submittedAt = this.loop.now()
    this.tracker.add(remote)
    return remote
  }

  /** Counts a job as this pool's own. */
  private own(remote: RemoteJob): void {
    const { deadline } = remote.job.spec
    remote.accept(this.registry)
    // A consumer enforces the deadline of a job that it holds. No consumer may come for one in the queue.
    if (deadline === undefined) return
    const expire = () => this.end(remote, timedOut("deadline", "queued", deadline), "queued")
    remote.deadline = this.loop.after(Math.max(0, remote.timestamp + deadline - this.store.now()), expire, realClock)
  }

  /** Asks Redis which of these jobs it has already. The others are this pool's own. */
  private async checkIds(remotes: ReadonlyArray<RemoteJob>): Promise<void> {
    const answers = await this.store.has(remotes.map(({ ref }) => ref))
    const taken = new Set(remotes.filter((_, at) => answers[at]).map(({ ref }) => ref))
    this.loop.step(() => {
      for (const remote of remotes) {
        if (!this.unchecked.delete(remote.job)) continue
        if (taken.has(remote.ref)) remote.accept(this.found)
        else this.own(remote)
        taken.add(remote.ref)
      }
    })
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
    send: async (additions) => {
      const unchecked = additions.filter(({ remote }) => remote.registry === undefined)
      if (unchecked.length > 0) await this.checkIds(unchecked.map(({ remote }) => remote))
      return this.store.add(additions.map(traced))
    },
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
      for (const remote of this.tracker.all()) {
        if (remote.stored) this.registry.observers.tell("handedOver", remote.job)
        remote.settle(this.reasons.closed.exit)
      }
    }
    this.lifecycle.advance()
  }
}
