import { DelayedError, type Job as BullJob, UnrecoverableError, WaitingError } from "bullmq"
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Tracer from "effect/Tracer"
import {
  BackendError,
  JobCancelled,
  JobTimeout,
  PoolClosed,
  QueueFull,
  WorkerStartFailed
} from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type * as Task from "../../../api/task.ts"
import { backoffMillis } from "../../../options/job.ts"
import { type Origin, originOption } from "../../../model/origin.ts"
import { isRetryable } from "../../../scheduler/retry.ts"
import { timedOut } from "../../../model/stopReasons.ts"
import type { AnyExit } from "../../../model/job.ts"
import { toMicros } from "../../../model/outcome.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import { isOfHandler } from "../../../codec/exit.ts"
import { loadExit, storeExit, storePoolError, summary } from "../store/exits.ts"
import {
  failedReason,
  type JobData,
  parseReport,
  readJobData,
  readReport,
  type Report,
  seal,
  VERSION
} from "../store/format.ts"
import { publicId } from "../store/names.ts"
import type { Store } from "../store/store.ts"

/** What a consumer gives to each of its deliveries. */
export interface DeliveryContext {
  readonly group: string
  readonly store: Store
  readonly context: Context.Context<never>
  readonly codecs: ReadonlyMap<string, TaskCodec>
  submit(task: Task.Any, payload: unknown, options: object): Effect.Effect<Job.Job<unknown, unknown>, unknown>
  /** The local pool has turned a job away because it is closing. */
  poolClosed(): void
  /** The local pool could not make a worker ready for a job. */
  startFailed(error: WorkerStartFailed): void
}

/** Why a delivery is cut short: its lock is lost, its consumer is leaving, or this `failedReason` was asked for. */
export type StopRequest = "lost" | "leaving" | { readonly failedReason: string }

/** How long a job stays away from a consumer whose local pool had no room for it. */
const NO_ROOM_MILLIS = 250

/** A year. A back-off that grows without a `max` would in the end not fit in Redis. */
const MAX_BACKOFF = 365 * 24 * 3_600_000

const noRetry = { times: 0 }

const firstError = (exit: AnyExit): unknown => (exit._tag === "Failure" ? Cause.squash(exit.cause) : undefined)

/** What the local pool itself ended a job with. A handler's error or defect is not that, even if it is some other pool's. */
const poolError = (exit: AnyExit): unknown => {
  const error = exit._tag === "Failure" ? exit.cause.reasons.find(Cause.isFailReason)?.error : undefined
  return isOfHandler(error) ? undefined : error
}

/** One delivery of a job to a consumer: from BullMQ's handing it over to a result, a back-off or its return to the queue. */
export class Delivery {
  readonly job: BullJob
  readonly token: string
  private readonly shared: DeliveryContext
  private report: Report
  private stopRequest: StopRequest | undefined = undefined
  private cancel: (() => void) | undefined = undefined
  private over = false
  /** A worker was given the job. */
  private begun = false

  constructor(shared: DeliveryContext, job: BullJob, token: string) {
    this.shared = shared
    this.job = job
    this.token = token
    const earlier = typeof job.progress === "object" ? readReport(job.progress) : undefined
    const {
      queuedFor = this.age(),
      ranFor = 0,
      retries = 0,
      workerId
    } = earlier instanceof Error ? {} : (earlier ?? {})
    this.report = {
      v: VERSION,
      task: job.name,
      attempts: job.attemptsStarted - 1,
      retries,
      workerId,
      queuedFor,
      ranFor
    }
  }

  stop(stopRequest: StopRequest): void {
    if (this.stopRequest === undefined) this.cancel?.()
    if (this.stopRequest === undefined || this.stopRequest === "leaving") this.stopRequest = stopRequest
  }

  /** Gives the job's `returnvalue`, or throws what tells BullMQ where the job goes instead. */
  async run(): Promise<Report> {
    const { shared, job } = this
    const data = readJobData(job.data)
    if (data instanceof BackendError) throw this.refusal(data)
    const codec = shared.codecs.get(job.name)
    if (codec === undefined || codec.task.stream) {
      const detail = `A consumer of the group "${shared.group}" has no task "${job.name}". Deploy the consumers before the submitters.`
      throw this.refusal(new BackendError({ reason: "missingTask", detail }))
    }
    let payload: unknown
    try {
      payload = codec.payload.decode(data.payload)
    } catch (error) {
      throw this.refusal(error)
    }
    if (this.stopRequest !== undefined) return this.giveBack(0)
    if (this.timeLeft(data) <= 0) return this.finish(codec, timedOut("deadline", "queued", data.deadline!).exit)
    return this.conclude(codec, data, await this.attempt(codec.task, data, payload))
  }

  private age(): number {
    return Math.max(0, this.shared.store.now() - this.job.timestamp)
  }

  private timeLeft({ deadline }: JobData): number {
    return deadline === undefined ? Infinity : deadline - this.age()
  }

  /** Resolves once the job has really stopped. */
  private attempt(task: Task.Any, data: JobData, payload: unknown): Promise<AnyExit> {
    const { shared, job } = this
    const { announce, deadline, key, name, retry, timeout, trace } = data
    const origin: Origin = { id: publicId(job.id!), attempts: this.report.attempts, span: trace }
    const submitted = shared.submit(task, payload, {
      [originOption]: origin,
      name,
      key,
      timeout,
      deadline: deadline === undefined ? undefined : Math.max(0, this.timeLeft(data)),
      retry: retry && noRetry,
      onStart: announce ? (info: Job.Info) => Effect.sync(() => this.announce(info)) : undefined
    })
    const context = trace ? Context.add(shared.context, Tracer.ParentSpan, Tracer.externalSpan(trace)) : shared.context
    const ended = Effect.flatMap(submitted, (local) => {
      this.cancel = () => void Effect.runForkWith(context)(local.cancel)
      if (this.stopRequest !== undefined) this.cancel()
      return Effect.flatMap(local.await, (outcome) => this.record(outcome))
    })
    return Effect.runPromiseExitWith(context)(ended)
  }

  private announce({ attempt, workerId }: Job.Info): void {
    // A start that goes unreported is inferred from the next report.
    if (!this.over) this.job.updateProgress({ ...this.report, attempts: attempt, workerId }).catch(() => {})
  }

  private record({ attempts, exit, ranFor, workerId }: Job.Outcome): AnyExit {
    const earlier = this.report
    this.over = true
    if (workerId !== undefined) {
      this.begun = !Duration.isZero(ranFor) || !(poolError(exit) instanceof WorkerStartFailed)
      this.report = {
        ...earlier,
        attempts,
        workerId,
        ranFor: toMicros(earlier.ranFor + Duration.toMillis(ranFor)) / 1000
      }
    }
    return exit
  }

  private async conclude(codec: TaskCodec, data: JobData, exit: AnyExit): Promise<Report> {
    const { job, stopRequest, report, token } = this
    // Another consumer has the job, or soon will. This error has BullMQ leave it alone.
    if (stopRequest === "lost") throw new WaitingError()
    if (exit._tag === "Success") return this.finish(codec, exit)
    const error = poolError(exit)
    if (error instanceof PoolClosed) this.shared.poolClosed()
    if (error instanceof WorkerStartFailed) this.shared.startFailed(error)
    if (typeof stopRequest === "object") return this.finish(codec, stopped(codec, stopRequest.failedReason, exit.cause))
    if (error instanceof PoolClosed || (stopRequest === "leaving" && error instanceof JobCancelled))
      return this.giveBack(0)
    // The fault is this consumer's and not the job's, so another may well run it.
    if (error instanceof WorkerStartFailed && !this.begun) return this.giveBack(0)
    if (error instanceof QueueFull) return this.giveBack(NO_ROOM_MILLIS)
    if (error instanceof JobTimeout && error.option === "deadline") {
      // The local pool was given only what was left of the deadline.
      const whole = data.deadline === undefined ? exit : timedOut("deadline", error.phase, data.deadline).exit
      return this.finish(codec, whole)
    }
    const retry = data.retry
    if (retry === undefined || report.retries >= (retry.times ?? Infinity) || !isRetryable(exit.cause)) {
      return this.finish(codec, exit)
    }
    const retries = report.retries + 1
    await job.updateProgress(seal({ ...this.reportOf(codec, exit), retries }))
    const backoff = backoffMillis({ ...retry, max: retry.max ?? Infinity }, retries)
    await job.moveToDelayed(Date.now() + Math.ceil(Math.min(backoff, this.timeLeft(data) + 1, MAX_BACKOFF)), token)
    throw new DelayedError()
  }

  private async giveBack(after: number): Promise<never> {
    const { shared, job, token } = this
    // If this is lost, the job's attempts are one too many, which is no reason to keep it.
    if (!this.begun) await shared.store.run("unstart", [job.id!, token, job.attemptsStarted - 1]).catch(() => {})
    if (after === 0) await job.moveToWait(token)
    else await job.moveToDelayed(Date.now() + after, token)
    // BullMQ tells no waiting consumer of a job with a priority that is put back.
    await shared.store.run("wake").catch(() => {})
    throw new WaitingError()
  }

  /** Fails the job if its exit does not fit. */
  private reportOf(codec: TaskCodec, exit: AnyExit): Report {
    try {
      return { ...this.report, exit: storeExit(codec, exit) }
    } catch (error) {
      throw this.refusal(error)
    }
  }

  private finish(codec: TaskCodec, exit: AnyExit): Report {
    const report = this.reportOf(codec, exit)
    if (exit._tag === "Success") return seal(report)
    throw failed(firstError(exit), report)
  }

  private refusal(error: unknown): Error {
    return failed(error, { ...this.report, exit: { failure: [storePoolError(error)!] } })
  }
}

const failed = (error: unknown, report: Report): Error => {
  const thrown = new UnrecoverableError(failedReason(summary(error), report))
  // Dashboards show the stack, and that of the handler says more than this one.
  thrown.stack = error instanceof Error ? (error.stack ?? "") : ""
  return thrown
}

/** The reason that was asked for, and whatever defects the job met as it stopped. */
const stopped = (codec: TaskCodec, asked: string, cause: Cause.Cause<unknown>): AnyExit => {
  const report = parseReport(asked)
  const exit = report instanceof BackendError || !report.exit ? undefined : loadExit(codec, report.exit)
  const reasons = exit?._tag === "Failure" ? exit.cause.reasons : [Cause.makeFailReason(new JobCancelled())]
  return Exit.failCause(Cause.fromReasons([...reasons, ...cause.reasons.filter(Cause.isDieReason)]))
}
