/**
 * The records that stand for a job inside a pool. A queued job is one `Ticket` and nothing else, so what
 * jobs share is in a `Spec`, and what few of them need is in `Extras`.
 */
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Tracer from "effect/Tracer"
import type * as Job from "../api/job.ts"
import type { Frame } from "./frame.ts"
import type { Origin } from "./origin.ts"
import type { Engine } from "../scheduler/executor.ts"
import type { Gate } from "../scheduler/limits/group.ts"
import type { Loan, Wait } from "../scheduler/lending.ts"
import type { Timer } from "../scheduler/loop.ts"
import type { Retrier, RetryPolicy } from "../scheduler/retry.ts"
import type { Slot } from "./worker.ts"
import type { Waitlist } from "../scheduler/condition.ts"

export type AnyExit = Exit.Exit<unknown, unknown>

/** Outcomes count whole microseconds, which V8 stores without a box. */
export const toMicros = (millis: number): number => Math.round(1000 * millis)

/** The parts of an outcome that many jobs have in common. */
export type Summary = Pick<Job.Outcome, "name" | "key" | "workerId" | "attempts">

export const outcomeOf = (
  id: string,
  { attempts, key, name, workerId }: Summary,
  queueMicros: number,
  runMicros: number,
  exit: AnyExit
): Job.Outcome => ({
  id,
  name,
  key,
  workerId,
  attempts,
  queuedFor: Duration.millis(queueMicros / 1000),
  ranFor: Duration.millis(runMicros / 1000),
  exit
})

/** A symbol, as it is a method of the `Job` that users hold. */
export const succeeded: unique symbol = Symbol("succeeded")

/** How a job that was accepted is counted once it has settled. */
export type Tally = "succeeded" | "failed" | "cancelled"

export type State =
  | "new"
  /** Not yet accepted: its submitter waits for room. */
  | "arriving"
  /** Queued behind an earlier job with its key. */
  | "blocked"
  /** Queued for a worker, or parked at a gate. */
  | "ready"
  /** Queued where workers can claim it without asking. */
  | "fed"
  | "running"
  | "retrying"
  | "rejected"
  | Tally

export interface Hooks {
  readonly onStart: ((job: Job.Info) => Effect.Effect<unknown, unknown>) | undefined
  readonly onSuccess: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
  readonly onError: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
  readonly onDefect: ((outcome: Job.Outcome) => Effect.Effect<unknown, unknown>) | undefined
}

/** The job options that a pool can give defaults for. Times are in milliseconds. */
export interface Limits {
  readonly timeout: number | undefined
  readonly deadline: number | undefined
  readonly retry: RetryPolicy | undefined
}

/** What the scheduler needs of a group. */
export interface Membership {
  /** The group's own bound, if it has one. */
  readonly gate: Gate | undefined
  readonly closed: boolean
  /** A failure has cancelled the group's jobs, and cancels each later one. */
  readonly tripped: boolean
  joined(ticket: Ticket): void
  settled(ticket: Ticket): void
}

/** Where a streaming job's elements go. The job sends no more until `more` is called. */
export interface Sink {
  readonly used: boolean
  push(elements: ReadonlyArray<unknown>, more: () => void): void
}

export interface Spec extends Limits {
  readonly engine: Engine
  /** What to do with a ticket's input. Only the backend knows what this is. */
  readonly work: unknown
  /** The name of the task, if the work is one. */
  readonly task: string | undefined
  readonly hooks: Hooks | undefined
  readonly group: Membership | undefined
  readonly sink: Sink | undefined
  /** The input is the id of the one worker that may run the job, and this is the payload. */
  readonly broadcast: { readonly payload: unknown } | undefined
}

/** The call that submitted a job. It is told of changes inside the step that makes them. */
export interface Owner {
  /** It waits for the result, and so takes a failure, and lends its worker if it is itself a job. */
  readonly awaits: boolean
  /** It waits for room in the queue, whatever `whenFull` says. */
  readonly patient: boolean
  /** Called only for a ticket that `submit` left `"arriving"`. */
  accepted(ticket: Ticket): void
  settled(ticket: Ticket): void
}

/** Why a job is ended early, and what it settles with. */
export interface Stop {
  readonly exit: Exit.Exit<never, unknown>
  readonly tally: "failed" | "cancelled"
  /** Only an attempt's timeout leaves room for a retry. */
  readonly retryable: boolean
}

export class Extras {
  /** An id from outside the pool, in place of the ticket's number. */
  id: string | undefined = undefined
  origin: Origin | undefined = undefined
  joiners: Waitlist | undefined = undefined
  /** The running jobs that wait for this one. */
  waits: Array<Wait> | undefined = undefined
  deadlineAt: number = Infinity
  deadlineTimer: Timer | undefined = undefined
  retrier: Retrier | undefined = undefined
  /** A stop that came too late to take the job back, to apply once its start is seen. */
  stop: Stop | undefined = undefined
  /** How many callers, hooks and subscribers have taken the failure, or are going to. */
  takers = 0
  span: Tracer.Span | undefined = undefined
}

/** A queue that a ticket can leave from any position. */
export interface Place {
  remove(ticket: Ticket): void
}

export class Ticket {
  /** The order of acceptance, from 1. */
  id = 0
  state: State = "new"
  readonly spec: Spec
  /** The submitter's services. Dropped when the job settles. */
  context: Context.Context<never>
  /** An effect, a batch item or a payload. Once the job has settled, its `Exit`. */
  value: unknown
  /** The position of the item in its batch. */
  readonly index: number
  owner: Owner | undefined
  /** The `Job` that `submit` gave. It is told of a success, so that it can let go of the ticket. */
  handle: { [succeeded](): void } | undefined = undefined
  name: string | undefined
  key: Job.Key | undefined = undefined
  priority = 0
  /** The time of submission until the first start, or the end. From then on, how long that took. */
  queueTime = 0
  /** The latest attempt. */
  attempt: Attempt | undefined = undefined
  extras: Extras | undefined = undefined
  /** Links of the queue that it waits in. */
  place: Place | undefined = undefined
  previous: Ticket | undefined = undefined
  next: Ticket | undefined = undefined
  /** Its index in the heap while it heads a run of a `RankedQueue`, or the number of its offer while it is `"fed"`. */
  position = -1
  /** Links of the ledger's list of unsettled jobs. */
  older: Ticket | undefined = undefined
  newer: Ticket | undefined = undefined

  constructor(spec: Spec, context: Context.Context<never>, value: unknown, index: number, owner: Owner | undefined) {
    this.spec = spec
    this.context = context
    this.value = value
    this.index = index
    this.owner = owner
    this.name = spec.task
  }

  get isSettled(): boolean {
    const state = this.state
    return state === "succeeded" || state === "failed" || state === "cancelled" || state === "rejected"
  }

  /** Only valid once the job has settled. */
  get exit(): AnyExit {
    return this.value as AnyExit
  }

  /** What a task's handler is given. */
  get payload(): unknown {
    return this.spec.broadcast === undefined ? this.value : this.spec.broadcast.payload
  }

  get publicId(): string {
    return this.extras?.id ?? String(this.id)
  }

  get nextAttempt(): number {
    return (this.attempt?.number ?? this.extras?.origin?.attempts ?? 0) + 1
  }

  extra(): Extras {
    return (this.extras ??= new Extras())
  }

  /** Higher priority first, then first in. */
  outranks(other: Ticket): boolean {
    return this.priority === other.priority ? this.id < other.id : this.priority > other.priority
  }

  summary(): Summary {
    return { name: this.name, key: this.key, workerId: this.attempt?.workerId, attempts: this.attempt?.number ?? 0 }
  }

  outcome(): Job.Outcome {
    const ranFor = this.attempt?.runTime ?? 0
    return outcomeOf(this.publicId, this.summary(), toMicros(this.queueTime), toMicros(ranFor), this.exit)
  }
}

/** One run of a job on a worker. */
export class Attempt implements Frame {
  readonly ticket: Ticket
  number: number
  readonly workerId: number
  /** The worker, for as long as the attempt runs. */
  slot: Slot | undefined = undefined
  readonly startedAt: number
  /** The time that the job has run, in earlier attempts and, once it is over, in this one. */
  runTime: number
  /** The backend's own: a fiber, say. */
  handle: unknown = undefined
  stop: Stop | undefined = undefined
  timer: Timer | undefined = undefined
  loan: Loan | undefined = undefined

  constructor(ticket: Ticket, number: number, workerId: number, startedAt: number) {
    this.ticket = ticket
    this.number = number
    this.workerId = workerId
    this.startedAt = startedAt
    this.runTime = ticket.attempt?.runTime ?? 0
  }

  info(): Job.Info {
    const { key, name, publicId } = this.ticket
    return { id: publicId, name, key, workerId: this.workerId, attempt: this.number }
  }

  describe(): Job.Current {
    return { ...this.info(), isCancelled: () => this.stop !== undefined }
  }
}
