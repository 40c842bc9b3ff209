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
import { loadExit, storeExit, storeProgress, storeRefusal } from "../store/exits.ts"
import { type JobData, type StoredOutcome, VERSION } from "../store/format.ts"
import type { Claim, Claims, End, Next, Result, Store } from "../store/store.ts"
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

/** Why a delivery is cut short: its lock is lost, its consumer cannot keep it, or this end was asked for. */
export type StopRequest = "lost" | "handBack" | End

/** What a delivery resolves with: the consumer's next job, if its last command asked for one. */
type Done = Promise<Next | undefined>

/** How long a job stays away from a consumer whose local pool had no room for it. */
const NO_ROOM_MILLIS = 250

/** How often a retry that the group's limits hold back asks again, as they may be lifted at any time. */
const ASK_AGAIN_MILLIS = 250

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
  private readonly shared: DeliveryContext
  private readonly wantsNext: () => boolean
  private readonly data: JobData | BackendError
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
    this.wantsNext = wantsNext
    const data = claim.data as Partial<JobData>
    this.data = data.tickDeadline === undefined ? claim.data : { ...(data as JobData), deadline: data.tickDeadline }
    const { queuedFor = this.age(), ranFor = 0, retries = 0, workerId } = claim.lastOutcome ?? {}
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

  async run(): Done {
    const { claim, data, shared } = this
    if (claim.mustFail !== undefined) return this.store("asMarked")
    if (data instanceof BackendError) return this.refuse(data)
    if (this.stopRequest !== undefined) return this.putBack()
    if (this.timeLeft(data) <= 0) return this.refuse(firstError(timedOut("deadline", "queued", data.deadline!).exit))
    const codec = shared.codecs.get(claim.task)
    if (codec === undefined) return this.park(data, "task", () => this.missingTask())
    let payload: unknown
    try {
      payload = codec.payload.decode(data.payload)
    } catch (error) {
      return this.park(data, "payload", () => error)
    }
    return this.conclude(codec, data, await this.attempt(codec, data, payload))
  }

  private age(): number {
    return Math.max(0, this.shared.store.now() - this.claim.submittedAt)
  }

  private timeLeft({ deadline }: JobData): number {
    return deadline === undefined ? Infinity : deadline - this.age()
  }

  /** Resolves once the job has really stopped. */
  private attempt({ progress, task }: TaskCodec, data: JobData, payload: unknown): Promise<AnyExit> {
    const { shared } = this
    const { announce, cost, deadline, key, name, retry, tenant, timeout, trace } = data
    const beforeRetry = (attempt: number) => this.untilAdmitted(attempt)
    const origin: Origin = { id: this.claim.id, attempts: this.outcome.attempts, span: trace, beforeRetry }
    const submitted = shared.submit(task, payload, {
      [originOption]: origin,
      name,
      key,
      tenant,
      cost: cost || undefined,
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

  /** Waits until the group's pause and rate limit admit a retry by the local pool. */
  private untilAdmitted(attempt: number): Effect.Effect<void> {
    const { claims, sendUntilAccepted, store } = this.shared
    const ask = () => sendUntilAccepted(this.claim, () => claims.startAgain(this.claim, attempt)).catch(() => Infinity)
    return Effect.flatMap(Effect.promise(ask), (left) =>
      left === 0
        ? Effect.void
        : Effect.flatMap(store.connections.sleep(Math.min(left, ASK_AGAIN_MILLIS)), () => this.untilAdmitted(attempt))
    )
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
    await sendUntilAccepted(this.claim, () => claims.storeProgress(this.claim, json, value)).catch(constVoid)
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

  /** Leaves a job that this consumer cannot run to one that can. If none comes, it fails with what `error` gives. */
  private async park(data: JobData, lacks: "task" | "payload", error: () => unknown): Done {
    const { claims, sendUntilAccepted } = this.shared
    const { claim } = this
    const isParked = await sendUntilAccepted(claim, () => claims.park(claim, lacks, this.timeLeft(data) + 1))
    return isParked ? undefined : this.refuse(error())
  }

  private missingTask(): BackendError {
    const { group, waitForTask } = this.shared
    const detail =
      `A consumer of the group ${quote(group)} has no task ${quote(this.claim.task)}, and none that has it has come in ` +
      `${Duration.format(Duration.millis(waitForTask))}. Deploy the consumers before the submitters, or raise waitForTask.`
    return new BackendError({ reason: "missingTask", detail })
  }

  private async conclude(codec: TaskCodec, data: JobData, exit: AnyExit): Done {
    const { outcome, stopRequest } = this
    const { health } = this.shared
    // Another consumer has the job, or soon will.
    if (stopRequest === "lost") return undefined
    const error = poolError(exit)
    if (error instanceof PoolClosed) this.shared.poolClosed()
    else if (error instanceof WorkerStartFailed) health.startFailed(error)
    else if (error instanceof WorkerCrashed && error.reason !== "killed") health.crashed(this.claim.id, error)
    else if (this.begun && !(error instanceof JobTimeout || error instanceof JobCancelled)) health.ran()
    if (this.badProgress !== undefined) return this.refuse(this.badProgress)
    if (exit._tag === "Success") return this.finish(codec, exit)
    if (typeof stopRequest === "object") return this.finish(codec, stopped(codec, stopRequest, exit.cause))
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
  private async putBack(delay?: number, failed?: StoredOutcome): Done {
    const { begun, claim } = this
    const { claims, sendUntilAccepted, store } = this.shared
    const due = delay === undefined ? undefined : store.now() + Math.ceil(Math.max(0, delay))
    await sendUntilAccepted(claim, () => claims.putBack(claim, { begun, due, outcome: failed && { ...failed, due } }))
    return undefined
  }

  /** Calls `use` with the outcome to store for this exit. If the exit cannot be stored, it fails the job instead. */
  private withOutcome(codec: TaskCodec, exit: AnyExit, use: (outcome: StoredOutcome) => Done): Done {
    let outcome: StoredOutcome
    try {
      outcome = { ...this.outcome, ...storeExit(codec, exit) }
    } catch (error) {
      return this.refuse(error)
    }
    return use(outcome)
  }

  private finish(codec: TaskCodec, exit: AnyExit): Done {
    return this.withOutcome(codec, exit, (outcome) =>
      exit._tag === "Success" ? this.store({ success: outcome }) : this.fail(firstError(exit), outcome)
    )
  }

  private refuse(error: unknown): Done {
    return this.fail(error, { ...this.outcome, ...storeRefusal(error) })
  }

  private async fail(error: unknown, outcome: StoredOutcome): Done {
    const { claims, sendUntilAccepted } = this.shared
    if (!this.begun) await sendUntilAccepted(this.claim, () => claims.unstart(this.claim))
    return this.store({ error, outcome })
  }

  private store(result: Result): Done {
    const { claims, sendUntilAccepted } = this.shared
    return sendUntilAccepted(this.claim, () => claims.finish(this.claim, result, this.wantsNext()))
  }
}

/** The exit of a job that was asked to stop: the requested failure, and any defects that it met as it stopped. */
const stopped = (codec: TaskCodec, asked: End, cause: Cause.Cause<unknown>): AnyExit => {
  const exit = asked instanceof BackendError || !asked.exit ? undefined : loadExit(codec, asked.exit)
  const reasons = exit?._tag === "Failure" ? exit.cause.reasons : [Cause.makeFailReason(new JobCancelled())]
  return Exit.failCause(Cause.fromReasons([...reasons, ...cause.reasons.filter(Cause.isDieReason)]))
}
