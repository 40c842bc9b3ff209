import type * as Pool from "../api/pool.ts"
import { Events } from "../observers/events.ts"
import { HookRunner } from "../observers/hooks.ts"
import { Unclaimed } from "../observers/unclaimed.ts"
import { together, type Watcher } from "./observer.ts"
import type { Loop } from "./loop.ts"
import { Stops } from "./stops.ts"
import { type AnyExit, type Attempt, type Hooks, succeeded, type Tally, type Ticket } from "../model/job.ts"
import { Waitlist } from "./condition.ts"

/** Which jobs a pool has, what became of the others, and who is told. It decides nothing. */
export class Ledger {
  readonly stops: Stops = new Stops()
  readonly unclaimed: Unclaimed
  readonly hooks: HookRunner
  readonly events: Events
  /** Released whenever no job is unsettled at the end of a step. */
  readonly idle: Waitlist = new Waitlist()
  /** All the watchers as one. */
  watcher: Watcher | undefined = undefined
  /** The head of the list of unsettled jobs, in order of acceptance. */
  oldest: Ticket | undefined = undefined
  queued = 0
  newest: Ticket | undefined = undefined
  private running = 0
  private retrying = 0
  /** Replaced and never changed, so that a watcher can leave while it is being told. */
  private watchers: ReadonlyArray<Watcher> = []
  private readonly loop: Loop
  private lastId = 0
  private submitted = 0
  private succeeded = 0
  private failed = 0
  private cancelled = 0
  private rejected = 0

  constructor(loop: Loop, hooks: Hooks | undefined) {
    this.loop = loop
    this.unclaimed = new Unclaimed(loop)
    this.hooks = new HookRunner(loop, hooks)
    this.events = new Events(loop, this)
  }

  /** Returns a function that ends the watching. */
  watch(watcher: Watcher): () => void {
    this.watcher = together((this.watchers = [...this.watchers, watcher]))
    return () => {
      this.watcher = together((this.watchers = this.watchers.filter((other) => other !== watcher)))
    }
  }

  /** Counts a new job as queued. Its `queueTime` must hold the time of submission. */
  accept(ticket: Ticket): void {
    ticket.id = ++this.lastId
    ticket.state = "ready"
    this.submitted++
    this.queued++
    ticket.older = this.newest
    if (this.newest === undefined) this.oldest = ticket
    else this.newest.newer = ticket
    this.newest = ticket
    this.watcher?.accepted?.(ticket)
  }

  /** Counts a queued job as running. */
  start(attempt: Attempt): void {
    const ticket = attempt.ticket
    if (ticket.attempt === undefined) ticket.queueTime = Math.max(0, attempt.startedAt - ticket.queueTime)
    ticket.attempt = attempt
    ticket.state = "running"
    this.queued--
    this.running++
    this.hooks.started(attempt)
    this.watcher?.started?.(attempt)
  }

  /** Counts a running job as in back-off. */
  backOff(ticket: Ticket): void {
    this.uncount(ticket)
    ticket.state = "retrying"
    this.retrying++
  }

  /** Counts a job that is running or in back-off as queued. */
  requeue(ticket: Ticket): void {
    this.uncount(ticket)
    ticket.state = "ready"
    this.queued++
  }

  /** The one place where an accepted job ends. */
  settle(ticket: Ticket, exit: AnyExit, tally: Tally): void {
    this.uncount(ticket)
    if (tally === "succeeded") this.succeeded++
    else if (tally === "failed") this.failed++
    else this.cancelled++

    const { newer, older } = ticket
    if (older === undefined) this.oldest = newer
    else older.newer = newer
    if (newer === undefined) this.newest = older
    else newer.older = older
    ticket.older = ticket.newer = undefined

    ticket.state = tally
    ticket.value = exit
    if (ticket.attempt === undefined) ticket.queueTime = Math.max(0, this.loop.now() - ticket.queueTime)
    this.hooks.settled(ticket)
    this.watcher?.settled?.(ticket)
    if (tally === "succeeded") ticket.handle?.[succeeded]()
    else this.unclaimed.settled(ticket)
    this.tell(ticket)
  }

  /** Ends a job that was never accepted. One whose submitter gave up waiting is not counted. */
  reject(ticket: Ticket, exit: AnyExit, counted: boolean): void {
    ticket.id = ++this.lastId
    ticket.state = "rejected"
    ticket.value = exit
    ticket.queueTime = 0
    if (counted) {
      this.rejected++
      this.watcher?.rejected?.(ticket)
    }
    this.tell(ticket)
  }

  /** Every unsettled job, oldest first, as of now. */
  unsettled(): Array<Ticket> {
    const tickets: Array<Ticket> = []
    for (let ticket = this.oldest; ticket !== undefined; ticket = ticket.newer) tickets.push(ticket)
    return tickets
  }

  counts(): Omit<Pool.Stats, "state" | "size" | "workers"> {
    const { cancelled, failed, queued, rejected, retrying, running, submitted, succeeded } = this
    return { queued, running, retrying, submitted, succeeded, failed, cancelled, rejected }
  }

  /** Logs the failures that nobody took, and ends the streams. */
  close(): void {
    this.unclaimed.close()
    this.watcher?.closed?.()
    this.events.closed = true
  }

  private uncount(ticket: Ticket): void {
    if (ticket.state === "running") this.running--
    else if (ticket.state === "retrying") this.retrying--
    else this.queued--
  }

  private tell(ticket: Ticket): void {
    const owner = ticket.owner
    ticket.owner = undefined
    ticket.context = this.loop.context
    ticket.extras?.joiners?.release(this.loop)
    // A batch must hear of its own failure before it hears of the cancellations that this causes in its group.
    owner?.settled(ticket)
    ticket.spec.group?.settled(ticket)
  }
}
