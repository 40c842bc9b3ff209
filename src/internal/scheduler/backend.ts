/**
 * The two interfaces between the scheduler and whatever runs its jobs.
 */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { AnyExit, Attempt, JobRecord, StopReason } from "../model/job.ts"
import type { Loop } from "./loop.ts"

/** A way to start and stop jobs. */
export interface Backend {
  /**
   * Jobs run outside this thread. They cannot call the pool, and a worker that will not start says that
   * none will, so it fails every waiting job and not just the next.
   */
  readonly remote: boolean
  /** Starts a worker, which lives as long as the scope. Absent if there is nothing to start. */
  readonly open: ((workerId: number) => Effect.Effect<void, unknown, Scope.Scope>) | undefined
  /** Gives `whenReady` the worker's services. */
  within?<A, E>(workerId: number, effect: Effect.Effect<A, E>): Effect.Effect<A, E>
  readonly feed: Feed | undefined
  start(attempt: Attempt): void
  /** Asks an attempt to stop. The backend calls `finish` once it has. */
  stop(attempt: Attempt): void
}

/** A queue, in order of rank, from which idle workers claim jobs without asking the scheduler. */
export interface Feed {
  /** Once it is false, the feed wants no job, and those that it has are taken back. */
  readonly enabled: boolean
  /** Jobs on offer, and jobs whose claim `collect` has not yet read. */
  readonly size: number
  /** How many jobs on offer keep the workers busy. */
  readonly depth: number
  /** How many of `size` are for any worker or, with an id, for that one too. */
  sizeFor(workerId: number | undefined): number
  /** How many of `size` are for this worker alone. */
  routedTo(workerId: number): number
  /** The job that would start last. One that `takeBack` has found claimed no longer counts. */
  readonly last: JobRecord | undefined
  /** Whether it has room for one more job, and this one is of a kind that it takes. */
  wants(job: JobRecord): boolean
  /** Offers a job to one worker, or to any. Gives the number of the offer, or nothing if it does not fit after all. */
  offer(job: JobRecord, workerId: number | undefined): number | undefined
  /** False if a worker has claimed the job. */
  takeBack(job: JobRecord): boolean
  /** Called before jobs are taken back from the last on. With `all`, workers claim no more of them. */
  recalling(all: boolean): void
  /** Keeps a worker from claiming jobs that are offered from now on. */
  exclude?(workerId: number): void
  /** Reads, if it can without waiting, the starts and finishes that have happened. Does nothing when called from within itself. */
  collect?(): void
  /** Calls `collect` if a job was found claimed when it was to be taken back. */
  catchUp?(): void
  /** Called at the end of each step, to wake workers for new offers. */
  publish(): void
  /** Called when every worker has gone. */
  close?(): void
}

/** What a backend tells the scheduler about attempts. Each method must be called inside a step. */
export interface AttemptEvents {
  /** A worker has claimed a job from the feed, and began it at this time. */
  claimed(job: JobRecord, workerId: number, at: number): Attempt
  /** Whether a timeout or a limit counts from the start of this attempt, so that `began` must not be late. */
  countsFromStart(attempt: Attempt): boolean
  /** A job that was sent to a worker began at this time. */
  began(attempt: Attempt, at: number): void
  /** A claimed attempt has been seen still running, so it needs a timer for its timeout. */
  watchTimeout(attempt: Attempt, from?: number): void
  /** Called when a handler has reported progress. This one needs no step. */
  progressed(attempt: Attempt, value: unknown): void
  /** The attempt has really stopped. */
  finish(attempt: Attempt, exit: AnyExit, at: number): void
  /** The worker died before it began the attempt, which therefore does not count. */
  undo(attempt: Attempt): void
  /** Has the attempt stopped, for a reason of the backend's. */
  stop(attempt: Attempt, reason: StopReason): void
}

/** What a backend is given. */
export interface BackendContext {
  readonly loop: Loop
  readonly attempts: AttemptEvents
  readonly workers: {
    readonly slots: number
    /** The slots in use. */
    readonly busy: number
    /** Gives a worker no more jobs, and starts another once it has gone. */
    replace(workerId: number): void
  }
  /** A worker claimed this job from the feed, and died before it began. */
  unclaim(job: JobRecord): void
}
