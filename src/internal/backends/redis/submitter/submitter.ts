import { randomBytes } from "node:crypto"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type * as Pool from "../../../api/pool.ts"
import { callerOf, closeFromOutside } from "../../../scheduler/caller.ts"
import type { Engine } from "../../../scheduler/executor.ts"
import { Ledger } from "../../../scheduler/registry.ts"
import { Loop, type Timer } from "../../../scheduler/loop.ts"
import { realClock } from "../../../util/clock.ts"
import type { CommonSettings } from "../../../model/settings.ts"
import { failure, timedOut } from "../../../scheduler/stops.ts"
import type { AnyExit, Stop, Ticket } from "../../../model/job.ts"
import { Waitlist } from "../../../scheduler/condition.ts"
import { inRealTime } from "../store/connections.ts"
import type { Listen } from "./listener.ts"
import { redisId, redisPriority } from "../store/names.ts"
import { checkStorable, orderOf } from "./jobData.ts"
import { type Errand, Outbox } from "./outbox.ts"
import { type Follower, Remote } from "./remoteJob.ts"
import type { NewJob, Reach, Sighting, Store } from "../store/store.ts"
import { Tracker } from "./tracker.ts"

const CHECK_MILLIS = 500

/** Enough jobs to hide the round trips to Redis. */
const MIN_WINDOW = 1024

/** `"leaving"`: the scope has closed, and what is yet to be sent is being sent. Phases only move forward. */
const phases = ["open", "drain", "finishRunning", "interrupt", "leaving", "releasing", "closed"] as const
type Phase = (typeof phases)[number]

const reaches: ReadonlyArray<Reach> = ["queued", "unstarted", "running"]

interface Addition extends NewJob {
  readonly remote: Remote
  /** Its id is the caller's, so the job may be there already, and even be over. */
  readonly mayExist: boolean
}

/** The engine of a `BullPool`. Redis decides what runs; this sends requests, and keeps the ledger of its own jobs. */
export class Submitter implements Engine, Follower {
  readonly loop: Loop
  readonly ledger: Ledger
  readonly store: Store
  readonly outbox: Outbox
  readonly acceptsAtOnce = true
  private readonly settings: CommonSettings
  private readonly tracker: Tracker
  private readonly background: ReadonlyArray<Timer>
  private readonly closed = new Waitlist()
  private readonly idPrefix = `${randomBytes(9).toString("base64url")}-`
  private lastId = 0
  private phase: Phase = "open"

  constructor(fiber: Fiber.Fiber<unknown, unknown>, settings: CommonSettings, store: Store, listen: Listen) {
    const loop = (this.loop = new Loop(fiber, () => this.advance()))
    this.settings = settings
    this.store = store
    this.ledger = new Ledger(loop, settings.hooks)
    this.outbox = new Outbox(loop, store, (error) => this.failStored(error))
    this.tracker = new Tracker(loop, store, this.outbox)
    const pulse = this.outbox.request(() => store.pulse())
    const period = Effect.andThen(inRealTime(Effect.sleep(CHECK_MILLIS)), Effect.andThen(pulse, this.tracker.check))
    const checks = Effect.forever(
      Effect.catch(period, (error) => Effect.sync(() => loop.step(() => this.failStored(error))))
    )
    const events = listen((entries) => loop.step(() => this.tracker.hear(entries)))
    this.background = [checks, events].map((effect) => loop.fork(effect, () => {}))
  }

  get isOpen(): boolean {
    return this.phase === "open"
  }

  /** It has let go of Redis, or is about to. */
  get isDone(): boolean {
    return this.phase === "releasing" || this.phase === "closed"
  }

  window(): number {
    return Math.max(MIN_WINDOW, 4 * this.store.seats)
  }

  send(ticket: Ticket): void {
    this.loop.step(() => this.submit(ticket))
  }

  submit(ticket: Ticket): void {
    const { ledger, settings } = this
    const mayExist = ticket.extras?.id !== undefined
    ticket.extra().id ??= this.idPrefix + ++this.lastId
    try {
      checkStorable(ticket)
    } catch (invalid) {
      return ledger.reject(ticket, Exit.die(invalid), false)
    }
    const remote = this.follow(ticket)
    if (remote === undefined) return
    const { deadline, hooks, task } = ticket.spec
    remote.announced = ledger.watcher !== undefined || (hooks?.onStart ?? settings.hooks?.onStart) !== undefined
    try {
      const { id, timestamp } = remote
      const data = orderOf(ticket, remote.announced)
      const priority = redisPriority(ticket.priority)
      const addition = { remote, mayExist, id, task: task!, data, key: ticket.key, priority, timestamp }
      this.outbox.post(this.adding, addition, data.length)
    } catch (unfit) {
      return remote.fail(unfit)
    }
    ticket.value = undefined
    // A consumer enforces the deadline of a job that it holds. No consumer may come for one in the queue.
    if (deadline === undefined) return
    const expire = () => this.end(remote, timedOut("deadline", "queued", deadline), "queued")
    remote.deadline = this.loop.after(deadline, expire, realClock)
  }

  /** Follows a job that is in Redis already. */
  attach(ticket: Ticket, sighting: Sighting): void {
    const remote = this.follow(ticket)
    if (remote === undefined) return
    remote.stored = true
    remote.seen(sighting)
    // It may have moved on before its events had anyone to go to.
    if (!ticket.isSettled) this.tracker.look(remote)
  }

  /** Waits until Redis has an accepted job, and says whether it has. */
  untilStored(ticket: Ticket): Effect.Effect<boolean> {
    return Effect.callback((resume) => {
      const remote = this.tracker.get(ticket)
      if (remote === undefined) return resume(Effect.succeed(false))
      remote.onStored = (stored) => this.loop.wakeLater({ wake: () => resume(Effect.succeed(stored)) })
    })
  }

  cancel(ticket: Ticket, stop: Stop): void {
    const remote = this.tracker.get(ticket)
    if (remote !== undefined) this.end(remote, stop, "running")
  }

  recall(): void {}

  setPriority(ticket: Ticket, priority: number): void {
    const stored = redisPriority(priority)
    const remote = this.tracker.get(ticket)
    if (remote === undefined) return
    const send = () => this.store.setPriority(remote.id, stored)
    const failed = (_: unknown, error: unknown) =>
      this.loop.log(Effect.logWarning(`The priority of job ${ticket.publicId} was not changed.`, error))
    this.outbox.post({ send, failed }, undefined)
  }

  awaiting(_context: Context.Context<never>, _tickets: unknown, wait: Effect.Effect<void>): Effect.Effect<void> {
    return wait
  }

  settled(remote: Remote): void {
    this.tracker.remove(remote)
  }

  retrying(remote: Remote, exit: AnyExit): void {
    if (this.phase !== "finishRunning" || remote.ending?.reach !== "unstarted") return
    remote.ending = { stop: failure(exit as Exit.Exit<never, unknown>), reach: "unstarted" }
  }

  stats(): Pool.Stats {
    const { phase, store } = this
    const state = phase === "open" ? (store.paused ? "paused" : "running") : phase === "closed" ? phase : "closing"
    return { state, size: store.seats, ...this.ledger.counts(), workers: [] }
  }

  close(mode: Pool.CloseMode): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.loop.step(() => this.escalate(mode))
      return this.closed.unless(() => this.phase === "closed")
    })
  }

  /** What the end of the pool's scope does. */
  finalize(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.loop.step(() => this.escalate("leaving"))
      return closeFromOutside(this, this.close("drain"))
    })
  }

  private escalate(phase: Phase): void {
    if (phases.indexOf(phase) <= phases.indexOf(this.phase)) return
    this.phase = phase
    if (phase !== "finishRunning" && phase !== "interrupt") return
    const reach = phase === "interrupt" ? "running" : "unstarted"
    // Last first, so that ending a job does not let the next of its key start.
    for (const remote of this.tracker.all().reverse()) this.end(remote, this.ledger.stops.closed, reach)
  }

  private follow(ticket: Ticket): Remote | undefined {
    const { ledger, phase } = this
    if (phase !== "open" && !(phase === "drain" && callerOf(this, ticket.context) !== undefined)) {
      ledger.reject(ticket, ledger.stops.closed.exit, true)
      return undefined
    }
    const id = redisId(ticket.publicId)
    const remote = new Remote(ticket, this, id, this.tracker.timestampFor(id))
    ticket.queueTime = this.loop.now()
    this.tracker.add(remote)
    ledger.accept(ticket)
    return remote
  }

  private end(remote: Remote, stop: Stop, reach: Reach): void {
    if (remote.ending !== undefined && reaches.indexOf(reach) <= reaches.indexOf(remote.ending.reach)) return
    remote.ending = { stop, reach }
    this.tracker.end(remote)
  }

  /** Redis cannot say what became of its jobs. */
  private failStored(error: unknown): void {
    for (const remote of this.tracker.all()) if (remote.stored) remote.fail(error)
  }

  private readonly adding: Errand<Addition> = {
    send: (additions) => this.store.add(additions),
    done: (additions) => {
      for (const { mayExist, remote } of additions) {
        remote.stored = true
        if (mayExist) this.tracker.look(remote)
        else remote.tellStored(true)
      }
    },
    failed: (additions, error) => additions.forEach(({ remote }) => remote.fail(error))
  }

  private advance(): void {
    const { ledger, loop, outbox } = this
    if (this.phase === "leaving" && outbox.idle) {
      for (const remote of this.tracker.all()) remote.settle(ledger.stops.closed.exit)
    }
    if (ledger.oldest !== undefined) return
    ledger.idle.release(loop)
    if (this.phase === "leaving") ledger.hooks.hurry()
    if (this.phase === "open" || this.phase === "closed" || !ledger.hooks.idle) return
    if (this.phase !== "releasing") {
      this.phase = "releasing"
      ledger.unclaimed.close()
      for (const fiber of this.background) fiber.interruptUnsafe()
    }
    if (!loop.quiet) return
    this.phase = "closed"
    ledger.close()
    this.closed.release(loop)
  }
}
