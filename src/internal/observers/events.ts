import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import type { Ledger } from "../scheduler/registry.ts"
import type { Watcher } from "../scheduler/observer.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { Ticket } from "../model/job.ts"
import { Waitlist } from "../scheduler/condition.ts"
import { Backlog } from "./backlog.ts"

interface Outlet<A> {
  emit(item: A): void
  /** Emits a job's outcome, and so takes its failure. */
  deliver(ticket: Ticket, item: A): void
}

/** The `events` and `outcomes` streams. Each run of one is a watcher for as long as it lasts. */
export class Events {
  closed = false
  private readonly loop: Loop
  private readonly ledger: Ledger

  constructor(loop: Loop, ledger: Ledger) {
    this.loop = loop
    this.ledger = ledger
  }

  all(): Stream.Stream<Pool.Event> {
    return this.subscribe<Pool.Event>(({ deliver, emit }) => ({
      accepted: ({ key, name, publicId }) => emit({ _tag: "Queued", id: publicId, name, key }),
      started: (attempt) => emit({ _tag: "Started", ...attempt.info() }),
      retrying: (attempt, exit) => emit({ _tag: "Retrying", ...attempt.info(), exit }),
      settled: (ticket) => deliver(ticket, { _tag: "Settled", ...ticket.outcome() })
    }))
  }

  outcomes(): Stream.Stream<Job.Outcome> {
    return this.subscribe<Job.Outcome>(({ deliver }) => ({ settled: (ticket) => deliver(ticket, ticket.outcome()) }))
  }

  private subscribe<A>(watcher: (outlet: Outlet<A>) => Watcher): Stream.Stream<A> {
    const { ledger, loop } = this
    const open = () => {
      const backlog = new Backlog<A>(loop, "a subscriber to this pool")
      const changed = new Waitlist()
      let undelivered: Array<Ticket> = []
      const emit = (item: A) => {
        backlog.push(item)
        changed.release(loop)
      }
      const deliver = (ticket: Ticket, item: A) => {
        ledger.unclaimed.take(ticket)
        if (ticket.state !== "succeeded") undelivered.push(ticket)
        emit(item)
      }
      const unwatch = ledger.watch({ ...watcher({ emit, deliver }), closed: () => changed.release(loop) })
      const pull = Effect.flatMap(
        changed.unless(() => this.closed || !backlog.isEmpty),
        () => {
          const items = backlog.takeAll()
          undelivered = []
          return Arr.isArrayNonEmpty(items) ? Effect.succeed(items) : Cause.done()
        }
      )
      const leave = () => {
        unwatch()
        for (const ticket of undelivered) ledger.unclaimed.decline(ticket)
      }
      return { pull, leave }
    }
    const subscription = Effect.acquireRelease(Effect.sync(open), ({ leave }) => Effect.sync(() => loop.step(leave)))
    return Stream.unwrap(Effect.map(subscription, ({ pull }) => Stream.fromPull(Effect.succeed(pull))))
  }
}
