import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Tracer from "effect/Tracer"
import {
  BackendError,
  JobCancelled,
  JobTimeout,
  PoolClosed,
  QueueFull,
  WorkerCrashed,
  WorkerStartFailed
} from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type * as Task from "../../../api/task.ts"
import { backoffMillis, retryAfterOf } from "../../../options/job.ts"
import { type Origin, originOption } from "../../../model/origin.ts"
import { isRetryable, waitAskedFor } from "../../../scheduler/retry.ts"
import { timedOut } from "../../../model/stopReasons.ts"
import type { AnyExit } from "../../../model/job.ts"
import { toMicros } from "../../../model/outcome.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { isOfHandler } from "../../../codec/exit.ts"
import { quote } from "../../../util/text.ts"
import type { Claim, Claims, Next, Result } from "../store/claims.ts"
import { shortStack } from "../store/defects.ts"
import { loadExit, storeExit, storeProgress, storeRefusal } from "../store/exits.ts"
import {
  failedReason,
  type JobData,
  parseOutcome,
  readJobData,
  readOutcome,
  type StoredOutcome,
  VERSION
} from "../store/format.ts"
import { publicId } from "../store/names.ts"
import type { Store } from "../store/store.ts"
import type { Health } from "./health.ts"

/** What a consumer gives to each of its deliveries. */
export interface DeliveryContext {
  readonly group: string
  readonly store: Store
  readonly claims: Claims
  readonly health: Health
  readonly context: Context.Context<never>
  readonly codecs: ReadonlyMap<string, TaskCodec>
  readonly waitForTask: number
  submit(task: Task.Any, payload: unknown, options: object): Effect.Effect<Job.Job<unknown, unknown>, unknown>
  /** The local pool has turned a job away because it is closing. */
  poolClosed(): void
  /** Sends a command about a job until Redis has accepted it. */
  sendUntilAccepted<A>(claim: Claim, send: () => Promise<A>): Promise<A>
}

/** Why a delivery is cut short: its lock is lost, its consumer cannot keep it, or this `failedReason` was asked for. */
export type StopRequest = "lost" | "handBack" | { readonly failedReason: string }

/** What a delivery resolves with: the consumer's next job, if its last command asked for one. */
type End = Promise<Next | undefined>

/** How long a job stays away from a consumer whose local pool had no room for it. */
const NO_ROOM_MILLIS = 250

/** A retry that comes early by less than this waits in its slot. */
const NEARLY_DUE_MILLIS = 100

/** A year. A back-off that grows without a `max` would in the end not fit in Redis. */
const MAX_BACKOFF = 365 * 24 * 3_600_000

const noRetry = { times: 0 }

const firstError = (exit: AnyExit): unknown => (exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined)

/** The error with which the local pool itself ended a job. A handler's error never counts, even if it is another pool's. */
const poolError = (exit: AnyExit): unknown => {
  const error = exit._tag === "Failure" ? exit.cause.reasons.find(Cause.isFailReason)?.error : undefined
  return isOfHandler(error) ? undefined : error
}

/** One delivery of a job to a consumer: from its being taken to a result, a back-off or its return to the queue. */
export class Delivery {
  readonly claim: Claim
  readonly id: string
  private readonly shared: DeliveryContext
  private readonly wantsNext: () => boolean
  private readonly data: JobData | BackendError
  /** When the job's delay or back-off ends, on Redis's clock. */
  private readonly due: number | undefined
  private outcome: StoredOutcome
  private stopRequest: StopRequest | undefined = undefined
  private cancel: (() => void) | undefined = undefined
  private hasStopped = false
  private reports = 0
  /** The error from a progress report that could not be stored. */
  private badProgress: unknown = undefined
  /** Whether a worker was given the job. */
  private begun = false

  constructor(shared: DeliveryContext, claim: Claim, wantsNext: () => boolean) {
    this.shared = shared
    this.claim = claim
    this.id = publicId(claim.id)
    this.wantsNext = wantsNext
    this.data = readJobData(claim.data)
    const { delay } = this.data as Partial<JobData>
    const earlier = typeof claim.lastOutcome === "object" ? readOutcome(claim.lastOutcome) : undefined
    const {
      due,
      queuedFor = Math.max(this.age(), delay ?? 0),
      ranFor = 0,
      retries = 0,
      workerId
    } = earlier instanceof Error ? {} : (earlier ?? {})
    this.due = due ?? (delay === undefined ? undefined : claim.timestamp + delay)
    this.outcome = { v: VERSION, task: claim.task, attempts: claim.starts - 1, retries, workerId, queuedFor, ranFor }
  }

  stop(stopRequest: StopRequest): void {
    if (this.stopRequest === undefined) this.cancel?.()
    if (this.stopRequest === undefined || this.stopRequest === "handBack") this.stopRequest = stopRequest
  }

  /** Holds the job unstarted for `millis`, or until it is `ready`, is stopped or meets its deadline. */
  wait(millis: number, ready?: Promise<void>): Promise<void> {
    const { data } = this
    return new Promise((resolve) => {
      if (this.stopRequest !== undefined || data instanceof BackendError) return resolve()
      const timer = setTimeout(resolve, Math.max(0, Math.min(millis, this.timeLeft(data) + 1)))
      this.cancel = () => resolve(clearTimeout(timer))
      void ready?.then(this.cancel)
    })
  }

  async run(): End {
    const { claim, data, shared } = this
    if (claim.failedReason !== undefined) return this.store({ failedReason: claim.failedReason, stack: "" })
    if (data instanceof BackendError) return this.refuse(data)
    // BullMQ ends a delay early if any consumer's clock is ahead.
    const early = this.due === undefined ? 0 : this.due - shared.store.now()
    if (early > NEARLY_DUE_MILLIS) return this.putBack(early)
    if (early > 0) await this.wait(early)
    if (this.stopRequest !== undefined) return this.putBack()
    if (this.timeLeft(data) <= 0) return this.refuse(firstError(timedOut("deadline", "queued", data.deadline!).exit))
    const codec = shared.codecs.get(claim.task)
    if (codec === undefined) return this.park(data)
    let payload: unknown
    try {
      payload = codec.payload.decode(data.payload)
    } catch (error) {
      return this.refuse(error)
    }
    return this.conclude(codec, data, await this.attempt(codec, data, payload))
  }

  private age(): number {
    return Math.max(0, this.shared.store.now() - this.claim.timestamp)
  }

  private timeLeft({ deadline }: JobData): number {
    return deadline === undefined ? Infinity : deadline - this.age()
  }

  /** Resolves once the job has really stopped. */
  private attempt({ progress, task }: TaskCodec, data: JobData, payload: unknown): Promise<AnyExit> {
    const { shared } = this
    const { announce, deadline, key, name, retry, timeout, trace } = data
    const origin: Origin = { id: this.id, attempts: this.outcome.attempts, span: trace }
    const submitted = shared.submit(task, payload, {
      [originOption]: origin,
      name,
      key,
      timeout,
      deadline: deadline === undefined ? undefined : Math.max(0, this.timeLeft(data)),
      retry: retry && noRetry,
      onStart: announce ? (info: Job.Info) => Effect.sync(() => this.announce(info)) : undefined,
      onProgress:
        progress &&
        ((value: unknown, info: Job.Info) => Effect.promise(() => this.storeProgress(progress, value, info)))
    })
    const context = trace ? Context.add(shared.context, Tracer.ParentSpan, Tracer.externalSpan(trace)) : shared.context
    const ended = Effect.flatMap(submitted, (local) => {
      this.cancel = () => void Effect.runForkWith(context)(local.cancel)
      if (this.stopRequest !== undefined || this.badProgress !== undefined) this.cancel()
      return Effect.flatMap(local.await, (outcome) => this.record(outcome))
    })
    return Effect.runPromiseExitWith(context)(ended)
  }

  private announce({ attempt, workerId }: Job.Info): void {
    const { claims, store } = this.shared
    const send = () => claims.storeOutcome(this.claim, { ...this.outcome, attempts: attempt, workerId })
    // If this write fails, the submitter infers the start from the next stored outcome.
    if (!this.hasStopped) store.connection.call(send, 0).catch(() => {})
  }

  /** Stores a progress report. Until this resolves, the local pool keeps only the latest of those that follow. */
  private async storeProgress(codec: Codec, value: unknown, { attempt, workerId }: Job.Info): Promise<void> {
    const { claims, sendUntilAccepted } = this.shared
    let json: string
    try {
      json = storeProgress(codec, { v: VERSION, attempt, workerId, number: ++this.reports, value })
    } catch (error) {
      this.badProgress ??= error
      return this.cancel?.()
    }
    await sendUntilAccepted(this.claim, () => claims.storeProgress(this.claim, json)).catch(constVoid)
  }

  private record({ attempts, exit, ranFor, workerId }: Job.Outcome): AnyExit {
    const earlier = this.outcome
    this.hasStopped = true
    if (workerId !== undefined) {
      this.begun = !Duration.isZero(ranFor) || !(poolError(exit) instanceof WorkerStartFailed)
      this.outcome = {
        ...earlier,
        attempts,
        workerId,
        ranFor: toMicros(earlier.ranFor + Duration.toMillis(ranFor)) / 1000
      }
    }
    return exit
  }

  /** Leaves a job whose task this consumer lacks to one that has it. */
  private async park(data: JobData): End {
    const { claims, group, sendUntilAccepted, waitForTask } = this.shared
    const { claim } = this
    const wait = await sendUntilAccepted(claim, () => claims.park(claim, waitForTask))
    if (wait === null) return undefined
    if (wait > 0) return this.putBack(Math.min(wait, this.timeLeft(data) + 1))
    const detail =
      `A consumer of the group ${quote(group)} has no task ${quote(claim.task)}, and none that has it has come in ` +
      `${Duration.format(Duration.millis(waitForTask))}. Deploy the consumers before the submitters, or raise waitForTask.`
    return this.refuse(new BackendError({ reason: "missingTask", detail }))
  }

  private async conclude(codec: TaskCodec, data: JobData, exit: AnyExit): End {
    const { outcome, stopRequest } = this
    const { health } = this.shared
    // Another consumer has the job, or soon will.
    if (stopRequest === "lost") return undefined
    const error = poolError(exit)
    if (error instanceof PoolClosed) this.shared.poolClosed()
    else if (error instanceof WorkerStartFailed) health.startFailed(error)
    else if (error instanceof WorkerCrashed && error.reason !== "killed") health.crashed(this.id, error)
    else if (this.begun && !(error instanceof JobTimeout || error instanceof JobCancelled)) health.ran()
    if (this.badProgress !== undefined) return this.refuse(this.badProgress)
    if (exit._tag === "Success") return this.finish(codec, exit)
    if (typeof stopRequest === "object") return this.finish(codec, stopped(codec, stopRequest.failedReason, exit.cause))
    // If this consumer has not cancelled the job, its pool has been cleared.
    if (error instanceof PoolClosed || error instanceof JobCancelled) return this.putBack()
    // The fault is this consumer's and not the job's, so another may well run it.
    if (error instanceof WorkerStartFailed && !this.begun) return this.putBack()
    if (error instanceof QueueFull) return this.putBack(NO_ROOM_MILLIS)
    if (error instanceof JobTimeout && error.option === "deadline") {
      // The local pool was given only what was left of the deadline.
      const whole = data.deadline === undefined ? exit : timedOut("deadline", error.phase, data.deadline).exit
      return this.finish(codec, whole)
    }
    const retry = data.retry
    if (retry === undefined || outcome.retries >= (retry.times ?? Infinity) || !isRetryable(exit.cause)) {
      return this.finish(codec, exit)
    }
    const asked = waitAskedFor(retryAfterOf(codec.task), exit)
    if (typeof asked === "object") return this.finish(codec, asked)
    const retries = outcome.retries + 1
    const delays = { ...retry, max: retry.max ?? Infinity, jitter: Math.min(retry.jitter ?? 0, 1) }
    const backoff = asked ?? backoffMillis(delays, retries, Math.random())
    return this.withOutcome(codec, exit, (failed) =>
      this.putBack(Math.min(backoff, this.timeLeft(data) + 1, MAX_BACKOFF), { ...failed, retries })
    )
  }

  /** Returns the job to the front of the queue, or to its back after `delay`. `failed` is the attempt that is retried. */
  private async putBack(delay?: number, failed?: StoredOutcome): End {
    const { begun, claim } = this
    const { claims, sendUntilAccepted, store } = this.shared
    const due = delay === undefined ? undefined : store.now() + Math.ceil(Math.max(0, delay))
    await sendUntilAccepted(claim, () => claims.putBack(claim, { begun, due, outcome: failed && { ...failed, due } }))
    return undefined
  }

  /** Calls `use` with the outcome to store for this exit. If the exit cannot be stored, it fails the job instead. */
  private withOutcome(codec: TaskCodec, exit: AnyExit, use: (outcome: StoredOutcome) => End): End {
    let outcome: StoredOutcome
    try {
      outcome = { ...this.outcome, ...storeExit(codec, exit) }
    } catch (error) {
      return this.refuse(error)
    }
    return use(outcome)
  }

  private finish(codec: TaskCodec, exit: AnyExit): End {
    return this.withOutcome(codec, exit, (outcome) =>
      exit._tag === "Success" ? this.store({ outcome }) : this.fail(firstError(exit), outcome)
    )
  }

  private refuse(error: unknown): End {
    return this.fail(error, { ...this.outcome, ...storeRefusal(error) })
  }

  private async fail(error: unknown, outcome: StoredOutcome): End {
    const { claims, sendUntilAccepted } = this.shared
    if (!this.begun) await sendUntilAccepted(this.claim, () => claims.unstart(this.claim))
    return this.store({ failedReason: failedReason(error, outcome), stack: shortStack(error) })
  }

  private store(result: Result): End {
    const { claims, sendUntilAccepted } = this.shared
    return sendUntilAccepted(this.claim, () => claims.finish(this.claim, result, this.wantsNext()))
  }
}

/** The exit of a job that was asked to stop: the requested failure, and any defects that it met as it stopped. */
const stopped = (codec: TaskCodec, asked: string, cause: Cause.Cause<unknown>): AnyExit => {
  const outcome = parseOutcome(asked)
  const exit = outcome instanceof BackendError || !outcome.exit ? undefined : loadExit(codec, outcome.exit)
  const reasons = exit?._tag === "Failure" ? exit.cause.reasons : [Cause.makeFailReason(new JobCancelled())]
  return Exit.failCause(Cause.fromReasons([...reasons, ...cause.reasons.filter(Cause.isDieReason)]))
}
