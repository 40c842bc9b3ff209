import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Slot } from "../model/worker.ts"
import type { Attempt, Place, Ticket } from "../model/job.ts"

/** A way to start and stop jobs. It reports back through the scheduler's `begin`, `finish` and `requeue`. */
export interface Backend {
  /**
   * Jobs run outside this thread. They cannot call the pool, and a worker that will not start says that
   * none will, so it fails every waiting job and not just the next.
   */
  readonly remote: boolean
  /** Makes a worker, which lives as long as the scope and becomes `slot.worker`. Absent if there is nothing to make. */
  readonly open: ((slot: Slot) => Effect.Effect<unknown, unknown, Scope.Scope>) | undefined
  /** Gives `whenReady` the worker's services. */
  within?<A, E>(slot: Slot, effect: Effect.Effect<A, E>): Effect.Effect<A, E>
  readonly feed: Feed | undefined
  start(attempt: Attempt, slot: Slot): void
  /** Asks an attempt to stop. The backend calls `finish` once it has. */
  stop(attempt: Attempt, slot: Slot): void
}

/** A queue, in order of rank, from which idle workers take jobs without asking the scheduler. */
export interface Feed {
  /** Jobs on offer, and jobs whose claim `collect` has not yet reported. */
  readonly size: number
  /** How many jobs on offer keep the workers busy. */
  readonly depth: number
  /** Moves a job here from its queue. False if the feed is full, or the job must be sent the ordinary way. */
  offer(ticket: Ticket, from: Place): boolean
  /** False if a worker has claimed the job. */
  takeBack(ticket: Ticket): boolean
  /** Takes back, from the last, every unclaimed job or those that `rival` outranks. */
  recall(requeue: (ticket: Ticket) => void, rival?: Ticket): void
  /** Keeps a worker from claiming jobs that are offered from now on. */
  bench(slot: Slot): void
  /** Reports the starts and finishes that have happened. Does nothing when called from within itself. */
  collect(): void
  /** Calls `collect` if a job was found claimed when it was to be taken back. */
  catchUp(): void
  /** Called at the end of each step, to wake workers for new offers. */
  publish(): void
}
