/**
 * The jobs that have an `id`: each while it is unsettled, and then what became of it, for `keepResults`.
 */
import * as Cause from "effect/Cause"
import { CodecError } from "../api/errors.ts"
import type * as Job from "../api/job.ts"
import type { JobRecord } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import type { KeepResults } from "../model/settings.ts"
import type { FinalState } from "../model/state.ts"
import { ROUNDING, type Timer, type Timers } from "../util/clock.ts"
import { isInstance } from "../util/isInstance.ts"

/** What is kept of a job. Its record would keep its submitter's hooks and stores too. */
export interface Finished {
  readonly task: string | undefined
  readonly state: FinalState
  readonly outcome: Job.Outcome
  readonly report: { readonly value: unknown } | undefined
  readonly expiresAt: number
}

const hasBadPayload = ({ exit, spec }: JobRecord): boolean => {
  const error = exit._tag === "Failure" ? exit.cause.reasons.find(Cause.isFailReason)?.error : undefined
  return isInstance(error, CodecError) && error.part === "payload" && error.task === spec.task
}

/** Finished jobs that are all kept equally long, and so expire in the order that they came. */
class Expiring {
  readonly jobs = new Map<string, Finished>()
  private readonly timers: Timers
  private timer: Timer | undefined = undefined

  constructor(timers: Timers) {
    this.timers = timers
  }

  add(finished: Finished): void {
    this.jobs.set(finished.outcome.id, finished)
    if (this.timer === undefined) this.expire()
  }

  close(): void {
    this.timer?.cancel()
  }

  private readonly expire = (): void => {
    const now = this.timers.now()
    this.timer = undefined
    for (const [id, { expiresAt }] of this.jobs) {
      if (expiresAt > now + ROUNDING) {
        if (expiresAt < Infinity) this.timer = this.timers.after(expiresAt - now, this.expire)
        return
      }
      this.jobs.delete(id)
    }
  }
}

export class Ids {
  readonly unsettled: Map<string, JobRecord> = new Map()
  private readonly timers: Timers
  private readonly keepResults: KeepResults
  private readonly kept: Record<keyof KeepResults, Expiring>

  constructor(timers: Timers, keepResults: KeepResults) {
    this.timers = timers
    this.keepResults = keepResults
    this.kept = { succeeded: new Expiring(timers), failed: new Expiring(timers) }
  }

  finished(id: string): Finished | undefined {
    return this.kept.succeeded.jobs.get(id) ?? this.kept.failed.jobs.get(id)
  }

  /** A job that was turned away leaves its id free, and so does one with a bad payload, which Redis would never have been given. */
  settled(job: JobRecord): void {
    this.unsettled.delete(job.publicId)
    if (job.state === "rejected" || hasBadPayload(job)) return
    const end = job.state === "succeeded" ? "succeeded" : "failed"
    this.kept[end].add({
      task: job.spec.task,
      state: job.state as FinalState,
      outcome: outcomeOf(job),
      report: job.extras?.progress?.latest,
      expiresAt: this.timers.now() + this.keepResults[end]
    })
  }

  close(): void {
    this.kept.succeeded.close()
    this.kept.failed.close()
  }
}
