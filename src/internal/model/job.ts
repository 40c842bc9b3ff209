/**
 * The records that stand for a job inside a pool. A queued job is one `JobRecord` and nothing else, so what
 * jobs share is in a `JobSpec`, and what few of them need is in `Extras` or with the part that needs it.
 */
import * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import type * as Tracer from "effect/Tracer"
import type * as Job from "../api/job.ts"
import type { AsyncContext } from "../util/asyncContext.ts"
import type { Timer } from "../util/clock.ts"
import type { Execution } from "./execution.ts"
import type { Origin } from "./origin.ts"
import type { Hooks, JobPolicy, RetryAfter } from "./settings.ts"
import type { JobState, Transition } from "./state.ts"
import { isEarlier, type Lane, type Tenant, type Turn } from "./tenant.ts"

export type AnyExit = Exit.Exit<unknown, unknown>
export type AnyFiber = Fiber.Fiber<unknown, unknown>
/** The fiber of a job or a hook, or the `FiberlessRun` in its place. */
export type JobFiber = Pick<AnyFiber, "context" | "interruptUnsafe" | "pollUnsafe">

/** What the jobs of one call have in common. */
export interface JobSpec extends JobPolicy {
  /** The pool that they belong to. */
  readonly executor: object
  /** What to do with a job's input. Only the backend knows what this is. */
  readonly work: unknown
  /** The name of the task, if the work is one. */
  readonly task: string | undefined
  /** The task declares `progress`. */
  readonly hasProgress: boolean
  readonly retryAfter: RetryAfter | undefined
  /** The caller's `AsyncLocalStorage` stores. */
  readonly asyncContext: AsyncContext
  readonly hooks: Hooks | undefined
  readonly group: JobGroup | undefined
  /** For a broadcast: the one worker that may run each job, by the job's `index`. */
  readonly workerIds: ReadonlyArray<number> | undefined
}

/** What the scheduler needs of a group. */
export interface JobGroup {
  /** The group's own bound, if it has one. */
  readonly size: number | undefined
  readonly closed: boolean
  /** A failure has cancelled the group's jobs, and cancels each later one. */
  readonly failed: boolean
  joined(job: JobRecord): void
  settled(job: JobRecord): void
}

/** A symbol, as the `Job` that users hold is an owner too. */
export const onSettled: unique symbol = Symbol("onSettled")

/** The call that submitted a job. It is told of changes inside the step that makes them. */
export interface Owner {
  /**
   * Who waits for the result, and so takes a failure: a fiber or, for a stream, the array that its reader is blocked on.
   * A job that is blocked on this lends its slot.
   */
  readonly waiter?: object
  /** The call waits for room in the queue, whatever `whenFull` says. */
  readonly waitsForRoom?: boolean
  readonly sink?: Sink
  /** Called only for a job that had to wait for room. */
  accepted?(job: JobRecord): void
  started?(): void
  [onSettled](job: JobRecord): void
}

/** Where a streaming job's elements go. `more` is called once the reader has them, unless others have been pushed since. */
export interface Sink {
  readonly used: boolean
  push(elements: Array<unknown>, more: () => void): void
}

/** Why a job is ended early, and what it settles with. */
export interface StopReason {
  readonly exit: Exit.Exit<never, unknown>
  readonly state: "failed" | "cancelled"
  /** Only an attempt's timeout leaves room for a retry. */
  readonly retryable: boolean
  /** When a time limit ran out. Work that had ended by then keeps its result, however late the pool hears of it. */
  readonly dueAt?: number | undefined
}

export class Extras {
  /** An id from outside the pool, in place of the job's number. */
  id: string | undefined = undefined
  origin: Origin | undefined = undefined
  /** The fibers that wait for the job, besides its owner. */
  joiners: { waitUnless(done: () => boolean): Effect.Effect<void>; notifyAll(): void } | undefined = undefined
  /** How many callers, hooks and subscribers have taken the failure, or are going to. */
  takers = 0
  span: Tracer.Span | undefined = undefined
}

/** The extras of a job that has a tenant, a cost, a delay, an `id`, a `dedupe` or progress. Other jobs have no room for them. */
export class OptionExtras extends Extras {
  tenantName: Job.Key | undefined = undefined
  cost = 1
  delay = 0
  dedupe: string | undefined = undefined
  tenant: Tenant<JobRecord> | undefined = undefined
  /** While it is queued in a pool whose tenants take turns. */
  lane: Lane | undefined = undefined
  /** As of when it was last at the front of the queue. */
  turn: Turn | undefined = undefined
  /** Each call with `dedupe` or `id` has a record of its own, which follows the one job that runs for them all. */
  leader: JobRecord | undefined = undefined
  followers: Set<JobRecord> | undefined = undefined
  /** The job's latest report and its readers. Made for the first report or reader. */
  progress: { readonly latest: { readonly value: unknown } | undefined; end(): void } | undefined = undefined
}

export class JobRecord<Spec extends JobSpec = JobSpec> {
  /** The order of acceptance, from 1. */
  id = 0
  /** Only `move` changes it. */
  readonly state: JobState = "new"
  readonly spec: Spec
  /** The submitter's services. Dropped when the job settles. */
  context: Context.Context<never>
  /** `input`, and once the job has settled `exit`. One field for both keeps a queued job small. */
  private inputOrExit: unknown
  /** The position of the item in its batch. */
  readonly index: number
  owner: Owner | undefined
  name: string | undefined
  key: Job.Key | undefined = undefined
  priority = 0
  submittedAt = 0
  /** From submission to the first start, or to the end of a job that never started. */
  waitMicros: number | undefined = undefined
  /** The latest attempt. */
  attempt: Attempt | undefined = undefined
  extras: (Extras & Partial<OptionExtras>) | undefined = undefined
  /** The wait list of a limit that it is in, if any. */
  list: { remove(job: JobRecord): void; reorder(): void } | undefined = undefined
  /** The job's neighbours in that list, or in the queue. */
  previous: JobRecord | undefined = undefined
  next: JobRecord | undefined = undefined
  /** The job's index in a `Heap`. A `"fed"` job is in none, and keeps its `offer` here. */
  position = -1
  /** The job's neighbours among all unsettled jobs. */
  older: JobRecord | undefined = undefined
  newer: JobRecord | undefined = undefined

  constructor(spec: Spec, context: Context.Context<never>, input: unknown, index: number, owner: Owner | undefined) {
    this.spec = spec
    this.context = context
    this.inputOrExit = input
    this.index = index
    this.owner = owner
    this.name = spec.task
  }

  move({ from, to }: Transition): void {
    const { state } = this
    if (from[0] !== state && !from.includes(state)) throw new Error(`A job that is ${state} cannot become ${to}.`)
    ;(this as { state: JobState }).state = to
  }

  get isSettled(): boolean {
    const state = this.state
    return state === "succeeded" || state === "failed" || state === "cancelled" || state === "rejected"
  }

  /** An effect, a batch item or a payload. Only valid until the job settles. */
  get input(): unknown {
    return this.inputOrExit
  }

  /** Lets go of the input, once something else has a copy. */
  dropInput(): void {
    this.inputOrExit = undefined
  }

  /** Only valid once the job has settled. */
  get exit(): AnyExit {
    return this.inputOrExit as AnyExit
  }

  set exit(exit: AnyExit) {
    this.inputOrExit = exit
  }

  /** The number of its offer in the feed. Only valid while it is `"fed"`. */
  get offer(): number {
    return this.position
  }

  set offer(offer: number) {
    this.position = offer
  }

  get publicId(): string {
    return this.extras?.id ?? String(this.id)
  }

  get nextAttempt(): number {
    return (this.attempt?.number ?? this.extras?.origin?.attempts ?? 0) + 1
  }
}

export const extrasOf = (job: JobRecord): Extras => (job.extras ??= new Extras())

export const optionExtrasOf = (job: JobRecord): OptionExtras => {
  const { extras } = job
  if (extras instanceof OptionExtras) return extras
  return (job.extras = extras === undefined ? new OptionExtras() : Object.assign(new OptionExtras(), extras))
}

/** The `id` option of a job. A consumer's jobs have ids too, which are Redis's to look after. */
export const ownIdOf = ({ extras }: JobRecord): string | undefined =>
  extras?.origin === undefined ? extras?.id : undefined

export const costOf = (job: JobRecord): number => job.extras?.cost ?? 1

/** Whether a job waits for room in its tenant's queue, and not in the pool's. */
export const waitsForTenant = (job: JobRecord): boolean => job.state === "waitingForRoom" && job.list !== undefined

/** The job that really runs. */
export const leaderOf = (job: JobRecord): JobRecord => job.extras?.leader ?? job

/** Who waits for a job's result. For a leader, that is whoever waits on its first follower. */
export const waiterOf = ({ extras, owner }: JobRecord): object | undefined =>
  owner?.waiter ?? extras?.followers?.values().next().value?.owner?.waiter

/** Higher priority first, then first in. */
export const precedes = (job: JobRecord, other: JobRecord): boolean =>
  job.priority === other.priority ? job.id < other.id : job.priority > other.priority

/** The order of the queue: higher priority first, then the tenant's turn, then first in. */
export const outranks = (job: JobRecord, other: JobRecord): boolean => {
  if (job.priority !== other.priority) return job.priority > other.priority
  const turn = job.extras?.turn
  const otherTurn = other.extras?.turn
  return turn === otherTurn ? job.id < other.id : isEarlier(turn, otherTurn)
}

/** One run of a job on a worker. */
export class Attempt implements Execution {
  readonly job: JobRecord
  number: number
  readonly workerId: number
  isRunning = true
  /** For a job that is sent to a worker, first when it was sent and then when it began. */
  startedAt: number
  /** The attempt has its slot, and the pool has yet to hear that the work began. */
  isOnItsWay = false
  /** The time that the job has run, in earlier attempts and, once it is over, in this one. */
  runTime: number
  /** `fiber` or `ref`, as the backend has it. */
  private handle: JobFiber | number | undefined = undefined
  stop: StopReason | undefined = undefined
  timeout: Timer | undefined = undefined
  /** The attempts that it shares its slot with: the one that waits for it, and the one that it waits for. */
  lender: Attempt | undefined = undefined
  borrower: Attempt | undefined = undefined

  constructor(job: JobRecord, number: number, workerId: number, startedAt: number) {
    this.job = job
    this.number = number
    this.workerId = workerId
    this.startedAt = startedAt
    this.runTime = job.attempt?.runTime ?? 0
  }

  /** On a pool of fibers: the fiber that runs it, until it has stopped. */
  get fiber(): JobFiber | undefined {
    return this.handle as JobFiber | undefined
  }

  set fiber(fiber: JobFiber | undefined) {
    this.handle = fiber
  }

  /** On a pool of workers: its number in the messages of its worker, until it has stopped. */
  get ref(): number {
    return this.handle as number
  }

  set ref(ref: number) {
    this.handle = ref
  }

  /** Whether the backend has it and has yet to say that it has stopped. */
  get isWithBackend(): boolean {
    const { handle } = this
    return typeof handle === "number" || (handle !== undefined && handle.pollUnsafe() === undefined)
  }

  markStopped(): void {
    this.isRunning = false
    this.timeout?.cancel()
    this.timeout = this.handle = undefined
  }

  get info(): Job.Info {
    const { key, name, publicId } = this.job
    return { id: publicId, name, key, workerId: this.workerId, attempt: this.number }
  }

  get stopCause(): unknown {
    return this.stop && Cause.squash((this.stop.exit as Exit.Failure<never, unknown>).cause)
  }

  describe(): Job.Current {
    return { ...this.info, isCancelled: () => this.stop !== undefined }
  }
}
