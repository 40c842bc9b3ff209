import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import { type Fields, invalid } from "../options/check.ts"
import { batchLabeller, specOf } from "../options/job.ts"
import type { Engine } from "../scheduler/executor.ts"
import { type Owner, type Spec, Ticket } from "../model/job.ts"
import { Waitlist } from "../scheduler/condition.ts"

/** Keys and priorities only order the jobs that the pool has seen, so a batch that has them looks further ahead. */
const ORDERED_WINDOW = 1024

/**
 * Turns items into jobs, a window at a time, for `map`, `settle` and `mapStream`.
 *
 * It runs inside the scheduler's steps and has no fiber of its own. So the job that ends pulls the next
 * item, and a failure cancels the rest before the pool can start another.
 */
export abstract class Batch implements Owner {
  readonly awaits = true
  readonly patient = true
  /** Why the batch was stopped, if it was. */
  protected failure: Cause.Cause<unknown> | undefined = undefined
  protected readonly engine: Engine
  protected readonly changed: Waitlist = new Waitlist()
  protected unsettled = 0
  protected pulled = 0
  private readonly spec: Spec
  private readonly context: Context.Context<never>
  private readonly label: ((ticket: Ticket) => void) | undefined
  private readonly minWindow: number
  /** Every unsettled ticket, among settled ones that `forgetSettled` has yet to drop. */
  private tickets: Array<Ticket> = []
  /** The items at hand. A stream gives one chunk at a time. */
  private items: Iterator<unknown> | undefined = undefined
  private moreToCome = true
  private filling = false
  private waitingForRoom: Ticket | undefined = undefined
  private stopped = false
  /** The job whose failure stopped the batch, until the caller has been told. */
  private culprit: Ticket | undefined = undefined

  /** Throws `InvalidOption`. */
  constructor(base: Spec, context: Context.Context<never>, given: Fields) {
    this.engine = base.engine
    this.spec = specOf(base, given)
    this.context = context
    this.label = batchLabeller(given)
    this.minWindow = typeof given.key === "function" || typeof given.priority === "function" ? ORDERED_WINDOW : 16
  }

  /** How much of the window is in use. */
  protected abstract held(): number
  protected abstract pulling(ticket: Ticket): void
  protected abstract received(ticket: Ticket): void

  /** Whether every job is over and no more will be made. */
  get done(): boolean {
    return this.unsettled === 0 && (this.stopped || (this.items === undefined && !this.moreToCome))
  }

  /** Gives the batch its next items. */
  supply(items: Iterable<unknown>, last: boolean): void {
    this.engine.loop.step(() => {
      if (this.stopped) return
      if (!Predicate.isIterable(items)) invalid("items", "an iterable, or a Stream for mapStream", items)
      this.items = items[Symbol.iterator]()
      this.moreToCome = !last
      this.fill()
    })
  }

  /** Waits until the items at hand have all been pulled. A batch that has stopped wants no more, ever. */
  hungry(): Effect.Effect<void> {
    return this.until(() => this.items === undefined && !this.stopped)
  }

  /** Waits until every job is over. */
  finished(): Effect.Effect<void> {
    return this.until(() => this.done)
  }

  /** Stops what is left, and waits until it has. */
  leave(): Effect.Effect<void> {
    return Effect.suspend(() => {
      this.engine.loop.step(() => {
        this.stop(undefined)
        if (this.culprit !== undefined) this.decline(this.culprit)
        this.culprit = undefined
      })
      return this.finished()
    })
  }

  accepted(ticket: Ticket): void {
    if (ticket === this.waitingForRoom) this.waitingForRoom = undefined
    this.fill()
  }

  settled(ticket: Ticket): void {
    this.unsettled--
    if (ticket === this.waitingForRoom) this.waitingForRoom = undefined
    if (this.stopped) this.decline(ticket)
    else this.received(ticket)
    this.fill()
    if (this.unsettled === 0 && this.done) this.changed.release(this.engine.loop)
  }

  /** Stops the batch because this job did not succeed. */
  protected failWith(ticket: Ticket, cause: Cause.Cause<unknown>): void {
    this.culprit = ticket
    this.stop(cause)
  }

  /** The batch's failure, for the caller, which thereby takes it. */
  protected report(failure: Cause.Cause<unknown>): Effect.Effect<never, unknown> {
    this.culprit = undefined
    return Effect.failCause(failure)
  }

  protected decline(ticket: Ticket): void {
    this.engine.ledger.unclaimed.decline(ticket)
  }

  protected fill(): void {
    if (this.filling) return
    this.filling = true
    const window = Math.max(this.engine.window(), this.minWindow)
    while (this.items !== undefined && this.waitingForRoom === undefined && this.held() < window) {
      let next: IteratorResult<unknown>
      try {
        next = this.items.next()
      } catch (thrown) {
        this.items = undefined
        this.stop(Cause.die(thrown))
        break
      }
      if (next.done === true) {
        this.items = undefined
        this.changed.release(this.engine.loop)
      } else if (!this.stopped) {
        this.submit(next.value)
      }
    }
    this.filling = false
  }

  private until(done: () => boolean): Effect.Effect<void> {
    return Effect.whileLoop({ while: () => !done(), body: () => this.changed.unless(done), step: () => {} })
  }

  private submit(item: unknown): void {
    const ticket = new Ticket(this.spec, this.context, item, this.pulled++, this)
    if (this.tickets.length > 2 * this.unsettled + 64) this.forgetSettled()
    this.tickets.push(ticket)
    this.unsettled++
    this.pulling(ticket)
    try {
      this.label?.(ticket)
    } catch (thrown) {
      return this.engine.ledger.reject(ticket, Exit.die(thrown), true)
    }
    this.engine.submit(ticket)
    if (ticket.state === "arriving") this.waitingForRoom = ticket
  }

  private forgetSettled(): void {
    this.tickets = this.tickets.filter((ticket) => ticket.owner !== undefined)
  }

  private stop(failure: Cause.Cause<unknown> | undefined): void {
    if (this.stopped) return
    const { engine, items } = this
    this.stopped = true
    this.failure = failure
    this.items = undefined
    if (this.unsettled > 0) engine.recall()
    for (const ticket of this.tickets) engine.cancel(ticket, engine.ledger.stops.cancelled)
    this.tickets = []
    try {
      items?.return?.()
    } catch (thrown) {
      engine.loop.log(Effect.logError("The input of a batch threw as it was being closed.", thrown))
    }
    this.changed.release(engine.loop)
  }
}
