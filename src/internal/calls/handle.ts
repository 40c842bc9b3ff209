import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Inspectable from "effect/Inspectable"
import type * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type * as Job from "../api/job.ts"
import { onSettled, type Owner } from "../model/job.ts"
import { makeOutcome, outcomeOf, type Summary, summaryOf, toMicros } from "../model/outcome.ts"
import { progressSource } from "../observers/progress.ts"
import * as check from "../options/check.ts"
import type { CallJob } from "./spec.ts"
import { toStream } from "./streams.ts"
import { cancel, whenSettled } from "./waiting.ts"

/** By worker, the latest summary that has no key. Most jobs of a worker have the same, and share it. */
const summaries: Array<Summary | undefined> = []
/** Bounds `summaries`, which all pools share and which is never emptied. */
const LAST_SHARING_WORKER = 255

const sharedSummaryOf = (job: CallJob): Summary => {
  const { attempt, key, name } = job
  if (key !== undefined || attempt?.number !== 1 || attempt.workerId > LAST_SHARING_WORKER) return summaryOf(job)
  const latest = summaries[attempt.workerId]
  return latest !== undefined && latest.name === name ? latest : (summaries[attempt.workerId] = summaryOf(job))
}

const exitOf = (job: CallJob) => job.exit
const wholeOutcome = (job: CallJob) => Exit.succeed(outcomeOf(job))

/** `progress` is on a base class, so that a handle's own prototype keeps the members that programs have relied on. */
class HasProgress {
  get progress(): Stream.Stream<unknown> {
    return JobHandle.progressOf(this as HasProgress as JobHandle)
  }
}

/**
 * The `Job` that `submit` gives. Its members are made on demand, as most are never used.
 *
 * Once the job has succeeded it keeps the outcome's parts and lets the record go. Handles are often held by
 * the hundred thousand, and the collector then has one small object to move for each, and not five.
 */
class JobHandle extends HasProgress implements Job.Job<unknown, unknown>, Owner {
  /** The record, until `#summary` is set. From then on, the job's result. */
  #job: unknown
  #summary: Summary | undefined = undefined
  #id: string | number = 0
  #waitMicros = 0
  #runMicros = 0

  constructor(job: CallJob) {
    super()
    this.#job = job
    if (job.isSettled) this[onSettled]()
    else job.owner ??= this
  }

  /** The record, if the handle still has it. Static, as a private method would cost each handle one more word. */
  static #recordOf(handle: JobHandle): CallJob | undefined {
    return handle.#summary === undefined ? (handle.#job as CallJob) : undefined
  }

  static progressOf(handle: JobHandle): Stream.Stream<unknown> {
    const job = JobHandle.#recordOf(handle)
    return job === undefined ? Stream.empty : toStream(progressSource(job, job.spec.executor))
  }

  [onSettled](): void {
    const job = this.#job as CallJob
    if (job.state !== "succeeded" || job.spec.hasProgress) return
    this.#job = (job.exit as Exit.Success<unknown>).value
    this.#summary = sharedSummaryOf(job)
    this.#id = job.extras?.id ?? job.id
    this.#waitMicros = job.waitMicros!
    this.#runMicros = toMicros(job.attempt?.runTime ?? 0)
  }

  get id(): string {
    return JobHandle.#recordOf(this)?.publicId ?? String(this.#id)
  }

  get name(): string | undefined {
    return (this.#summary ?? (this.#job as CallJob)).name
  }

  get join(): Effect.Effect<unknown, unknown> {
    return this.#summary === undefined ? whenSettled(this.#job as CallJob, exitOf) : Exit.succeed(this.#job)
  }

  get await(): Effect.Effect<Job.Outcome> {
    return this.#summary === undefined
      ? whenSettled(this.#job as CallJob, wholeOutcome)
      : Exit.succeed(makeOutcome(this.id, this.#summary, this.#waitMicros, this.#runMicros, Exit.succeed(this.#job)))
  }

  get poll(): Effect.Effect<Option.Option<Job.Outcome>> {
    return Effect.suspend(() => {
      const job = JobHandle.#recordOf(this)
      if (job === undefined) return Effect.asSome(this.await)
      if (!job.isSettled) return Effect.succeedNone
      job.spec.observed.unclaimed.take(job)
      return Effect.succeedSome(outcomeOf(job))
    })
  }

  get cancel(): Effect.Effect<void> {
    const job = JobHandle.#recordOf(this)
    return job === undefined ? Effect.void : cancel(job)
  }

  get setPriority(): (priority: number) => Effect.Effect<void> {
    return (priority) =>
      Effect.sync(() => {
        const job = JobHandle.#recordOf(this)
        const checked = check.number("priority", priority)
        job?.spec.executor.setPriority(job, checked)
      })
  }

  toJSON(): unknown {
    return { _id: "Job", id: this.id, name: this.name }
  }

  [Inspectable.NodeInspectSymbol](): unknown {
    return this.toJSON()
  }
}

/** The `Job` of an accepted job. It becomes the job's owner, unless that has one. */
export const handleFor = <A, E, P>(job: CallJob): Job.Job<A, E, P> => new JobHandle(job) as Job.Job<A, E, P>
