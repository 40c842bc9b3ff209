import type * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Job from "../api/job.ts"
import type * as Pool from "../api/pool.ts"
import type { JobRecord } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import type { Source } from "../model/source.ts"
import { Condition } from "../scheduler/condition.ts"
import type { Loop } from "../scheduler/loop.ts"
import type { Observer, Observers } from "../scheduler/observer.ts"
import { Backlog } from "./backlog.ts"
import type { Unclaimed } from "./unclaimed.ts"

interface Outlet<A> {
  emit(item: A): void
  /** Emits a job's outcome, and so takes its failure. */
  deliver(job: JobRecord, item: A): void
}

export interface EventParts {
  readonly loop: Loop
  readonly observers: Pick<Observers, "add">
  readonly unclaimed: Pick<Unclaimed, "take" | "decline" | "countUnread">
  isClosed(): boolean
}

/** The `events` and `outcomes` streams. Each run of one is an observer for as long as it lasts. */
export class Events {
  private readonly parts: EventParts

  constructor(parts: EventParts) {
    this.parts = parts
  }

  all(): Source<Pool.Event, never> {
    return this.subscribe<Pool.Event>(({ deliver, emit }) => ({
      accepted: ({ key, name, publicId }) => emit({ _tag: "Queued", id: publicId, name, key }),
      started: (attempt) => emit({ _tag: "Started", ...attempt.info }),
      retrying: (attempt, exit) => emit({ _tag: "Retrying", ...attempt.info, exit }),
      settled: (job) => deliver(job, { _tag: "Settled", ...outcomeOf(job) })
    }))
  }

  outcomes(): Source<Job.Outcome, never> {
    return this.subscribe<Job.Outcome>(({ deliver }) => ({ settled: (job) => deliver(job, outcomeOf(job)) }))
  }

  private subscribe<A>(observer: (outlet: Outlet<A>) => Observer): Source<A, never> {
    const { isClosed, loop, observers, unclaimed } = this.parts
    const open = () => {
      const backlog = new Backlog<A>(loop, "a subscriber to this pool")
      const changed = new Condition(loop)
      /** The failed jobs whose outcomes the subscriber has yet to pull. */
      const unread = new Map<A, JobRecord>()
      let items: Array<A> = []
      let at = 0
      const emit = (item: A) => {
        backlog.push(item)
        changed.notifyAll()
      }
      const deliver = (job: JobRecord, item: A) => {
        unclaimed.take(job)
        if (job.state !== "succeeded") unread.set(item, job)
        unclaimed.countUnread(job, 1)
        emit(item)
      }
      const remove = observers.add({ ...observer({ emit, deliver }), closed: () => changed.notifyAll() })
      // A subscriber may leave after the first element of a chunk, so each failure begins a chunk of its own.
      const nextChunk = () => {
        if (at === items.length) [items, at] = [backlog.takeAll(), 0]
        if (at === items.length) return Cause.done()
        const chunk: Arr.NonEmptyArray<A> = [items[at++]!]
        if (unread.has(chunk[0])) unclaimed.countUnread(unread.get(chunk[0])!, -1)
        unread.delete(chunk[0])
        while (at < items.length && !unread.has(items[at]!)) chunk.push(items[at++]!)
        return Effect.succeed(chunk)
      }
      const pull = Effect.flatMap(
        changed.waitUnless(() => isClosed() || at < items.length || !backlog.isEmpty),
        nextChunk
      )
      const leave = () => {
        remove()
        for (const job of unread.values()) unclaimed.decline(job)
      }
      return { pull, leave }
    }
    const subscription = Effect.acquireRelease(Effect.sync(open), ({ leave }) => Effect.sync(() => loop.step(leave)))
    return Effect.map(subscription, ({ pull }) => pull)
  }
}
