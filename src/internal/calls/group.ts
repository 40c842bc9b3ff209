import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Job from "../api/job.ts"
import * as check from "../options/check.ts"
import { callerOf, neverEnds } from "../scheduler/caller.ts"
import { Gate } from "../scheduler/limits/group.ts"
import type { Scheduler } from "../scheduler/scheduler.ts"
import { Attempt, type Membership, type Ticket } from "../model/job.ts"
import { untilSettled } from "./waiting.ts"

const allSettled = (tickets: Iterable<Ticket>) => Effect.forEach(tickets, untilSettled, { discard: true })

/** A scoped part of a pool, with a bound of its own, that can be waited for or cancelled as a whole. */
export class Group implements Membership {
  readonly gate: Gate | undefined
  closed = false
  tripped = false
  private readonly scheduler: Scheduler
  private readonly failFast: boolean
  private readonly unsettled = new Set<Ticket>()
  /** The jobs from `submit` that `awaitAll` has yet to return. The group takes their failures until then. */
  private readonly kept = new Set<Ticket>()

  constructor(scheduler: Scheduler, size: unknown, options: unknown) {
    const { failFast } = check.fields("", options ?? {}, ["failFast"])
    this.scheduler = scheduler
    this.gate = size === undefined ? undefined : new Gate(check.positiveInteger("size", size))
    this.failFast = check.optional("failFast", failFast, check.boolean) ?? false
  }

  joined(ticket: Ticket): void {
    this.unsettled.add(ticket)
    if (ticket.owner !== undefined) return
    this.kept.add(ticket)
    this.scheduler.ledger.unclaimed.take(ticket)
  }

  settled(ticket: Ticket): void {
    this.unsettled.delete(ticket)
    if (ticket.state === "rejected") this.kept.delete(ticket)
    if (ticket.state !== "failed" || !this.failFast || this.tripped) return
    this.tripped = true
    this.cancelAll()
  }

  readonly awaitAll: Effect.Effect<Array<Job.Outcome>> = Effect.withFiber((fiber) => {
    // Jobs that are submitted meanwhile, by the group's own jobs say, are waited for too.
    const pending = [...this.unsettled].filter((ticket) => this.kept.has(ticket) && ticket.state !== "arriving")
    if (pending.length > 0) {
      return Effect.andThen(this.scheduler.awaiting(fiber.context, pending, allSettled(pending)), this.awaitAll)
    }
    const settled = [...this.kept].filter((ticket) => ticket.isSettled)
    for (const ticket of settled) this.kept.delete(ticket)
    return Effect.succeed(settled.map((ticket) => ticket.outcome()))
  })

  readonly close: Effect.Effect<void> = Effect.withFiber((fiber) => {
    const { ledger, loop } = this.scheduler
    loop.step(() => {
      this.closed = true
      this.cancelAll()
    })
    const caller = callerOf(this.scheduler, fiber.context)
    if (caller instanceof Attempt && caller.ticket.spec.group === this) return neverEnds("Scope.close", "job")
    return Effect.map(allSettled([...this.unsettled]), () => {
      loop.step(() => this.kept.forEach((ticket) => ledger.unclaimed.decline(ticket)))
      this.kept.clear()
    })
  })

  private cancelAll(): void {
    const scheduler = this.scheduler
    if (this.unsettled.size > 0) scheduler.recall()
    for (const ticket of Array.from(this.unsettled)) {
      // A submitter that waits for room gets a cancelled job, as `JobCancelled` is not an error of `submit`.
      if (ticket.state === "arriving") scheduler.admission.admit(ticket)
      scheduler.cancel(ticket, scheduler.ledger.stops.cancelled)
    }
  }
}

export const openGroup = (
  scheduler: Scheduler,
  size: unknown,
  options: unknown
): Effect.Effect<Group, never, Scope.Scope> =>
  Effect.acquireRelease(
    Effect.sync(() => new Group(scheduler, size, options)),
    (group) => group.close
  )
