/**
 * All that a submitter and a consumer know of where jobs are kept. `../engine` implements it with BullMQ.
 *
 * Times are in milliseconds, on Redis's clock. Each method that gives a promise is harmless to repeat, and is meant to be
 * given to `call`.
 */
import type * as Effect from "effect/Effect"
import type { BackendError } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type { KeepResults, Rate } from "../../../model/settings.ts"
import type { Connection } from "../connection/connection.ts"
import type { Connections } from "../connection/connections.ts"
import type { JobData, StoredOutcome, StoredProgress } from "./format.ts"

/** The store's own name for a job. */
export type Ref = string

/** How a job or an attempt ended. It is an error if that was not this package's doing, or cannot be read. */
export type End = StoredOutcome | BackendError

/** A job's failure, to be stored. `error` is what people are shown of it. */
export interface Failure {
  readonly error: unknown
  readonly outcome: StoredOutcome
}

/** What a job is, and what decides when it starts. */
export interface Template {
  readonly task: string
  /** A `JobData`, as JSON. */
  readonly data: string
  readonly key: Job.Key | undefined
  readonly tenant: Job.Key | undefined
  readonly cost: number | undefined
  readonly priority: number
}

export interface NewJob extends Template {
  readonly ref: Ref
  readonly submittedAt: number
  readonly delay: number
}

/** What a request to end a job does if a consumer holds it: nothing, allow it no further attempt, or stop it. */
export type Reach = "queued" | "unstarted" | "running"

export interface Ending extends Failure {
  readonly ref: Ref
  readonly reach: Reach
  /** With the reach `"queued"`, a job that was submitted at another time is left alone. */
  readonly submittedAt: number
}

export interface StoredJob {
  readonly ref: Ref
  readonly id: string
  readonly task: string
  readonly state: Job.State
  readonly attempts: number
  /** The job's end or, until it has one, what was last stored of an attempt. */
  readonly outcome: End | undefined
  readonly progress: StoredProgress | undefined
  /** Only if it was asked for, and can be read. */
  readonly data: JobData | undefined
  readonly consumer: string | undefined
}

/** Events may be late, repeated or missing. */
export type JobEvent =
  /** `"released"`: a consumer has let go of the job, which is not queued yet. */
  | { readonly kind: "taken" | "queued" | "released" | "removed" }
  /** A consumer took the job and did not begin it. `attempts` is the corrected count. */
  | { readonly kind: "unstarted"; readonly attempts: number }
  /** An attempt has started, or has failed and will be retried. */
  | { readonly kind: "attempted"; readonly outcome: End }
  /** Unless the outcome `isWhole`, `read` gives more of it. */
  | { readonly kind: "finished"; readonly outcome: End; readonly isWhole: boolean }
  | { readonly kind: "reported"; readonly progress: StoredProgress | undefined }

export interface Listener {
  follows(ref: Ref): boolean
  /** Called with the events of one read. */
  heard(events: ReadonlyArray<readonly [Ref, JobEvent]>): void
}

export type Counts = Readonly<Record<Job.State | "oldestQueuedFor", number>>

/** One step of work that may be too long for one. */
export type Pages<A> = () => Promise<{ readonly found: A; readonly next: Pages<A> | undefined }>

export type Ticks = { readonly cron: string; readonly timeZone: string } | { readonly every: number }

export interface ConsumerSettings {
  readonly lockDuration: number
  readonly stalledInterval: number
  readonly maxStalls: number
  readonly keepResults: KeepResults
  readonly waitForTask: number
}

/** The group as of the latest `heartbeat`. */
export interface Group {
  /** The slots of all live consumers. */
  readonly slots: number
  readonly isPaused: boolean
  readonly rateLimit: Rate | undefined
}

/** One group's queue. */
export interface Store {
  readonly connections: Connections
  readonly connection: Connection
  readonly group: Group
  call<A>(send: () => Promise<A>, retryFor?: number): Effect.Effect<A, BackendError>
  now(): number
  /** Reads the group's state, and does a little of the queue's upkeep. Each process calls it twice a second. */
  heartbeat(): Promise<void>

  /** The name that a new job with this id gets. */
  refOf(id: string): Ref
  has(refs: ReadonlyArray<Ref>): Promise<Array<boolean>>
  /** Stores the jobs whose names are free. */
  add(jobs: ReadonlyArray<NewJob>): Promise<unknown>
  /** Ends these jobs in one step, so that no consumer takes one that is about to be ended. */
  end(endings: ReadonlyArray<Ending>): Promise<unknown>
  setPriority(ref: Ref, priority: number): Promise<unknown>
  read(refs: ReadonlyArray<Ref>): Promise<Array<StoredJob | undefined>>
  /** `withData` says when the job is to have its `data`. */
  find(id: string, withData: "always" | "onceFinished"): Promise<StoredJob | undefined>
  /** Gives the Effect that tells a listener of all that happens from now on. */
  listen(): Effect.Effect<(listener: Listener) => Effect.Effect<never>, BackendError>

  counts(): Promise<Counts>
  list(state: Job.State, task: string | undefined): Pages<ReadonlyArray<StoredJob>>
  retryFailed(task: string | undefined, id: string | undefined): Pages<number>
  /** Fails every job that waits, with this error. */
  clear(error: unknown): Pages<number>
  /** Throws `InvalidOption` for ticks that it cannot follow. */
  checkTicks(ticks: Ticks): void
  schedule(name: string, ticks: Ticks, job: Template): Promise<unknown>
  unschedule(name: string): Promise<boolean>

  /** For `Infinity`, until `resume`. */
  pauseFor(millis: number): Promise<void>
  resume(): Promise<void>
  setRateLimit(rate: Rate | undefined): Promise<void>
  setTenantConcurrency(concurrency: number): Promise<void>

  /** Joins as a consumer of these tasks. */
  claims(tasks: ReadonlyArray<string>, settings: ConsumerSettings): Claims
}

/** A consumer's hold on a job. */
export interface Lock {
  readonly ref: Ref
  readonly token: string
  /** The count of the job's starts, the latest included. */
  starts: number
  /** From `performance.now`. */
  readonly takenAt: number
}

export interface Claim extends Lock {
  readonly id: string
  readonly task: string
  readonly data: JobData | BackendError
  readonly lastOutcome: StoredOutcome | undefined
  /** For a schedule's job, the time of its tick. */
  readonly submittedAt: number
  /** How often the job has lost its consumer. */
  readonly stalls: number
  /** Set if the job must fail and not run: it was asked to end, or has stalled too often. */
  readonly mustFail: "asked" | "stalled" | undefined
}

/** The answer to a request for a job: one, or how many milliseconds it is until there may be one. */
export type Next = Claim | number

/** `"asMarked"` is for a job that has `mustFail`. */
export type Result = { readonly success: StoredOutcome } | Failure | "asMarked"

/** How a job goes back to the queue. */
export interface PutBack {
  readonly begun: boolean
  /** When the job may be taken again. Without this it is first in the queue. */
  readonly due?: number | undefined
  readonly outcome?: StoredOutcome | undefined
}

/** What one consumer does. */
export interface Claims {
  /** Whether others have parked jobs that this consumer may be able to run. */
  readonly hasParked: boolean
  /**
   * Subscribes to requests to stop a job, which `renew` would find later. It makes its own calls, and resolves once
   * subscribed, or at once if Redis is too full for that.
   */
  onStopRequest(listener: (ref: Ref) => void): Promise<void>
  /** Waits a short while for a job to be queued, and says whether one was. It makes its own call, and never rejects. */
  waitForJob(): Promise<boolean>
  /** Passes on a wake-up that this consumer has no use for. */
  wakeAnother(): Promise<unknown>

  take(): Promise<Next>
  /** Records how a job ended, unless it is no longer this consumer's. With `takesNext`, it takes the next in the same trip. */
  finish(claim: Claim, result: Result, takesNext: boolean): Promise<Next>
  /** Undoes the start that taking a job counted. */
  unstart(lock: Lock): Promise<unknown>
  putBack(lock: Lock, how: PutBack): Promise<unknown>
  /**
   * Leaves a job to the consumers that have what this one lacks, for at most `millis` at a time. Gives false, and keeps the
   * job, if none has come in `waitForTask`.
   */
  park(lock: Lock, lacks: "task" | "payload", millis: number): Promise<boolean>
  /** Counts a further attempt against the group's limits. Gives 0, or how long they make it wait. */
  startAgain(lock: Lock, attempt: number): Promise<number>
  markAlone(lock: Lock): Promise<unknown>
  /** Queues a job again that has stalled too often, unless it was running alone. Says whether it has. */
  requeueForRunAlone(lock: Lock): Promise<boolean>
  /** Stores the outcome of an unfinished job. */
  storeOutcome(lock: Lock, outcome: StoredOutcome): Promise<unknown>
  /** `json` is the `StoredProgress` of the report `value`. */
  storeProgress(lock: Lock, json: string, value: unknown): Promise<unknown>

  /** Whether Redis may have let this lock run out through no fault of its consumer. */
  mayHaveLapsed(lock: Lock): boolean
  /** Gives, for each job, nothing to carry on, `"lost"` for a lost lock, or the end that it has been asked to come to. */
  renew(locks: ReadonlyArray<Lock>): Promise<Array<End | "lost" | undefined>>
  /** The locks that Redis says this consumer holds. That includes the jobs in replies that were lost. */
  locks(): Promise<Array<Lock>>
  /** Registers how many jobs this consumer can run. A consumer that is leaving no longer counts as having its tasks. */
  register(slots: number, isLeaving: boolean): Promise<void>
  /** Frees the keys and tenants' slots that no job holds any more. */
  sweep(): Promise<void>
  /** Queues again the jobs whose lock has run out. */
  requeueStalled(): Promise<unknown>
  /** Drops the jobs that finished longer ago than `keepResults`. */
  expire(): Promise<void>
}
