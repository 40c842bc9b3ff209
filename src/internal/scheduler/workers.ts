import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { WorkerStartFailed } from "../api/errors.ts"
import type * as Pool from "../api/pool.ts"
import type { Attempt } from "../model/job.ts"
import type { Settings } from "../model/settings.ts"
import { WorkerRecord } from "../model/worker.ts"
import * as beforeExit from "../util/beforeExit.ts"
import { IdleTimer } from "../util/idleTimer.ts"
import { isInstance } from "../util/isInstance.ts"
import { logFailure } from "../util/log.ts"
import type { Backend } from "./backend.ts"
import { Condition } from "./condition.ts"
import type { Loop } from "./loop.ts"

type WorkerSettings = Pick<Settings, "size" | "minSize" | "concurrency" | "whenReady" | "idleTimeout">

export interface WorkerParts {
  readonly loop: Loop
  readonly settings: WorkerSettings
  backend(): Pick<Backend, "open" | "within" | "remote">
  /** Called when a worker has a free slot, becomes ready or exits. */
  changed(id: number): void
  /** Called when a worker that was ready is to take no more jobs. */
  retiring(id: number): void
  replaced(): void
  /** Called when a worker could not be made ready for a job. With `all`, no other job should wait for it either. */
  failed(id: number, error: WorkerStartFailed, all: boolean): void
  /** Whether a worker is about to be given a job, or to claim one. */
  isWanted(worker: WorkerRecord): boolean
}

/** Whether a worker is starting, and can be expected to become ready. */
const isComing = ({ lastStartFailed, state }: WorkerRecord): boolean => state === "starting" && !lastStartFailed

/** A pool's workers and their slots: starts workers on need, finds one for a job, and retires them. */
export class Workers {
  size: number
  /** Slots in use, on all workers. A job and its borrower use one. */
  busy = 0
  /** Workers that are `"ready"`, whether or not they have a job. */
  ready = 0
  /** Workers that are `"leaving"` or `"stopping"`, and still count against the bound. */
  readonly leaving: Set<WorkerRecord> = new Set()
  /** Workers that `replaceAll` has left to finish their start. */
  readonly outdated: Set<WorkerRecord> = new Set()
  private readonly parts: WorkerParts
  private readonly settings: WorkerSettings
  /** By id, with holes for ids that have never been needed. */
  private readonly records: Array<WorkerRecord | undefined> = []
  /** The same in order of id, without the holes, of which `routing` can leave billions. */
  private readonly known: Array<WorkerRecord> = []
  /** Workers that were available when they were added, most recent last. Used when `concurrency` is 1. */
  private readonly idle: Array<WorkerRecord> = []
  private starting = 0
  /** Workers that the backend has been asked to open, and that have not ended. */
  private opened = 0
  /** No id below this one is stopped. */
  private firstStopped = 0
  private closed = false
  /** Set while `warmUp` waits. */
  private warming: { readonly changed: Condition; failure?: WorkerStartFailed } | undefined = undefined

  constructor(parts: WorkerParts) {
    this.parts = parts
    this.settings = parts.settings
    this.size = parts.settings.size
  }

  /** How many jobs may run at once. */
  get slots(): number {
    return this.size * this.settings.concurrency
  }

  /** How many more jobs the bound allows. Negative after a shrink, until enough jobs have ended. */
  get room(): number {
    return this.slots - this.busy
  }

  get(id: number): WorkerRecord {
    return this.records[id] ?? this.add(id)
  }

  private add(id: number): WorkerRecord {
    const { loop } = this.parts
    const worker = (this.records[id] = new WorkerRecord(id))
    if (this.settings.idleTimeout !== undefined)
      worker.idle = new IdleTimer(loop.keepAlive === undefined ? loop : loop.background, () => this.expired(worker))
    this.known.splice(this.known.findLastIndex((other) => other.id < id) + 1, 0, worker)
    return worker
  }

  freeSlots(id: number): number {
    return this.settings.concurrency - this.get(id).running
  }

  /** As `prepare`, for a job that can go to no other worker. */
  request(id: number): boolean {
    this.get(id).isAwaited = true
    return this.prepare(id)
  }

  isReady(id: number): boolean {
    return this.get(id).state === "ready"
  }

  isAvailable(id: number): boolean {
    const worker = this.get(id)
    return worker.state === "ready" && worker.checked && worker.running < this.settings.concurrency
  }

  /** The worker for a job that may run anywhere: the one that was last busy, or the least loaded. */
  pick(demand: () => number): number | undefined {
    if (this.settings.concurrency > 1) return this.leastLoaded(demand)
    while (this.idle.length > 0) {
      const worker = this.idle[this.idle.length - 1]!
      if (this.isAvailable(worker.id)) return worker.id
      worker.listed = false
      this.idle.pop()
    }
    return undefined
  }

  /** A job shares a worker only if the new workers that can be had would not have room for all that wait. */
  private leastLoaded(demand: () => number): number | undefined {
    let best: WorkerRecord | undefined
    for (const worker of this.known) {
      if (this.isAvailable(worker.id) && worker.running < (best?.running ?? Infinity)) best = worker
    }
    if (best === undefined || best.running === 0 || this.ready >= this.size) return best?.id
    const waiting = demand()
    this.provide(waiting)
    return waiting <= this.known.filter(isComing).length * this.settings.concurrency ? undefined : best.id
  }

  occupy(attempt: Attempt): void {
    const worker = this.get(attempt.workerId)
    worker.attempts[worker.running++] = attempt
    worker.checked = this.settings.whenReady === undefined
    this.busy++
  }

  /** Gives an attempt's slot to its borrower, or frees it. */
  vacate(attempt: Attempt, borrower: Attempt | undefined, at: number): void {
    const worker = this.get(attempt.workerId)
    const { attempts } = worker
    if (borrower !== undefined) return void (attempts[attempts.indexOf(attempt)] = borrower)
    const last = attempts[--worker.running]
    if (last !== attempt) attempts[attempts.indexOf(attempt)] = last
    attempts[worker.running] = undefined
    this.busy--
    this.freed(worker, at)
  }

  /** Gets workers ready for `demand` jobs that no available worker can take. */
  provide(demand: number): void {
    // A worker may stay in `whenReady` for ever, so it does not count as on its way.
    if (this.settings.whenReady !== undefined && this.known.some(({ id }) => this.prepare(id))) return
    while (this.starting < demand && this.firstStopped < this.size) {
      const worker = this.get(this.firstStopped++)
      // One that is stopped again has failed at once, and taken a job with it, so the demand is out of date.
      if (worker.state === "stopped" && (this.prepare(worker.id) || worker.state === "stopped")) return
    }
  }

  /** Takes the next step towards making this worker available. Returns whether it is. */
  private prepare(id: number): boolean {
    const worker = this.get(id)
    if (worker.state === "stopped" && id < this.size) this.start(worker)
    if (worker.state === "ready" && !worker.checked && !worker.checking && this.freeSlots(id) > 0) this.check(worker)
    return this.isAvailable(id)
  }

  /** Starts `minSize` workers. One that fails to start does as it would later on. */
  startFirst(): void {
    this.parts.loop.step(() => {
      for (let id = 0; id < this.settings.minSize; id++) this.start(this.get(id))
    })
  }

  /** As `startFirst`, but waits for them, and fails if one does. */
  warmUp(): Effect.Effect<void, WorkerStartFailed> {
    return Effect.suspend(() => {
      const warming: NonNullable<Workers["warming"]> = (this.warming = { changed: new Condition(this.parts.loop) })
      this.startFirst()
      return Effect.flatMap(
        warming.changed.waitUnless(() => this.starting === 0 || warming.failure !== undefined),
        () => (warming.failure ? Effect.fail(warming.failure) : Effect.sync(() => void (this.warming = undefined)))
      )
    })
  }

  resize(size: number): void {
    this.size = size
    for (const worker of this.known) if (worker.id >= size) this.retire(worker, false)
  }

  replace(id: number): void {
    this.retire(this.get(id), true)
  }

  /**
   * Replaces every worker that there is now. With `sparesStarts`, one that is starting is first given the jobs that wait
   * for it, which a series of replacements would otherwise starve. Gives a test of whether such a worker remains.
   */
  replaceAll(sparesStarts: boolean): () => boolean {
    for (const worker of this.known) {
      if (sparesStarts && worker.state === "starting") this.outdated.add(worker)
      else this.retire(worker, true)
    }
    const spared = Array.from(this.outdated, (worker) => [worker, worker.starts] as const)
    return () => spared.some(([worker, starts]) => worker.starts === starts && this.outdated.has(worker))
  }

  /** Call it after jobs have been dispatched. */
  replaceOutdated(): void {
    if (this.outdated.size === 0) return
    for (const worker of this.outdated) if (worker.state === "ready") this.retire(worker, true)
  }

  private retireAll(): void {
    for (const worker of this.known) this.retire(worker, false)
  }

  /** The workers of a program that ends with an idle pool still get to run their finalizers, and to print. */
  private readonly releaseAtExit = (): void => this.parts.loop.step(() => this.retireAll())

  close(): void {
    this.closed = true
    this.retireAll()
    this.releaseLeaving()
  }

  /** Releases the leaving workers that have nothing left to do. */
  releaseLeaving(): void {
    for (const worker of this.leaving) {
      if (worker.state !== "leaving" || worker.running > 0 || worker.checking !== undefined) continue
      worker.state = "stopping"
      if (worker.release === undefined) this.gone(worker)
      else worker.release()
    }
  }

  /** Whether some worker can be expected to take a job that another failed to start for. */
  hasProspects(): boolean {
    return this.ready > 0 || this.known.some(isComing)
  }

  /** The workers that are ready, or are being replaced. */
  liveIds(): Array<number> {
    return this.known.flatMap(({ id, replace, state }) => (state === "ready" || replace ? [id] : []))
  }

  stats(): Array<Pool.WorkerStats> {
    return this.known
      .filter(({ running, state }) => state === "ready" || running > 0)
      .map(({ attempts, failed, id, running, succeeded }) => ({
        id,
        job: attempts[0]?.info,
        running,
        succeeded,
        failed
      }))
  }

  /** A worker lives as long as one fiber, which holds its scope open. */
  private start(worker: WorkerRecord): void {
    const { loop } = this.parts
    const { open } = this.parts.backend()
    worker.state = "starting"
    worker.starts++
    this.starting++
    if (open === undefined) return this.started(worker)
    if (this.opened++ === 0 && loop.keepAlive !== undefined) beforeExit.add(this.releaseAtExit)
    const serve = Effect.callback<void>((resume) =>
      loop.step(() => {
        worker.release = () => resume(Effect.void)
        if (worker.state === "starting") this.started(worker)
      })
    )
    const fiber = loop.fork(Effect.scoped(Effect.andThen(open(worker.id), serve)), (exit) => this.ended(worker, exit))
    if (fiber.pollUnsafe() === undefined) worker.release ??= () => fiber.interruptUnsafe()
  }

  private started(worker: WorkerRecord): void {
    worker.state = "ready"
    worker.lastStartFailed = false
    worker.checked = this.settings.whenReady === undefined
    this.ready++
    this.parts.loop.again()
    if (--this.starting === 0) this.warming?.changed.notifyAll()
    this.freed(worker, this.parts.loop.now())
  }

  /** Runs `whenReady`. */
  private check(worker: WorkerRecord): void {
    const { parts } = this
    const whenReady = this.settings.whenReady!
    const fiber = parts.loop.fork(parts.backend().within?.(worker.id, whenReady) ?? whenReady, (exit) => {
      worker.checking = undefined
      if (worker.state !== "ready") return
      worker.checked = exit._tag === "Success"
      if (exit._tag === "Success") return this.freed(worker, parts.loop.now())
      const cause = Cause.squash(exit.cause)
      parts.failed(worker.id, new WorkerStartFailed({ reason: "whenReady", detail: "whenReady failed.", cause }), false)
      parts.changed(worker.id)
    })
    if (fiber.pollUnsafe() === undefined) worker.checking = fiber
  }

  private freed(worker: WorkerRecord, at: number): void {
    if (worker.isAwaited) this.parts.changed(worker.id)
    if (worker.state !== "ready") return
    worker.idle?.postpone(this.settings.idleTimeout!, at)
    if (worker.listed || this.settings.concurrency > 1) return
    worker.listed = true
    this.idle.push(worker)
  }

  private expired(worker: WorkerRecord): void {
    if (worker.running > 0) return
    if (this.parts.isWanted(worker)) worker.idle!.postpone(Math.max(this.settings.idleTimeout!, 1))
    else if (this.ready > this.settings.minSize) this.retire(worker, false)
  }

  /** Gives a worker no more jobs, and releases it once those that it has are over. */
  private retire(worker: WorkerRecord, replace: boolean): void {
    if (worker.state === "ready") {
      this.ready--
      this.parts.retiring(worker.id)
    } else if (worker.state === "starting") {
      this.starting--
    } else {
      return
    }
    worker.state = "leaving"
    worker.replace = replace
    worker.checking?.interruptUnsafe()
    worker.idle?.cancel()
    this.outdated.delete(worker)
    this.leaving.add(worker)
    this.parts.loop.again()
    if (replace) this.parts.replaced()
  }

  private ended(worker: WorkerRecord, exit: Exit.Exit<void, unknown>): void {
    const cause = exit._tag === "Failure" ? exit.cause : Cause.empty
    if (--this.opened === 0) beforeExit.remove(this.releaseAtExit)
    if (worker.state === "starting") this.failedToStart(worker, Cause.squash(cause))
    else if (cause.reasons.some((reason) => reason._tag !== "Interrupt")) {
      this.parts.loop.log(logFailure(`Worker ${worker.id} failed while it was being released.`, cause))
    }
    this.gone(worker)
  }

  private failedToStart(worker: WorkerRecord, cause: unknown): void {
    const error = isInstance(cause, WorkerStartFailed)
      ? cause
      : new WorkerStartFailed({ reason: "layer", detail: "its Layer failed.", cause })
    this.starting--
    worker.state = "stopped"
    worker.lastStartFailed = true
    if (this.warming !== undefined) {
      this.warming.failure ??= error
      return this.warming.changed.notifyAll()
    }
    const { remote } = this.parts.backend()
    this.parts.failed(worker.id, error, remote)
    // A remote backend spaces its starts out, so it can keep trying to get back to `minSize`.
    worker.replace = remote && this.ready + this.starting < this.settings.minSize
  }

  private gone(worker: WorkerRecord): void {
    const replace = worker.replace && !this.closed && worker.id < this.size
    this.leaving.delete(worker)
    this.outdated.delete(worker)
    worker.state = "stopped"
    worker.release = undefined
    worker.replace = false
    this.firstStopped = Math.min(this.firstStopped, worker.id)
    if (replace) this.start(worker)
    this.parts.changed(worker.id)
  }
}
