import type { JobRecord } from "../model/job.ts"
import type { Timer, Timers } from "../util/clock.ts"

/** When a job must be over. A deadline runs from submission, so it covers the wait for room too. */
export const deadlineOf = ({ spec, submittedAt }: JobRecord): number => submittedAt + (spec.deadline ?? Infinity)

/** A timer for each unsettled job that has a deadline. */
export class Deadlines {
  private readonly clock: Timers
  private readonly expire: (job: JobRecord) => void
  private readonly timers = new Map<JobRecord, Timer>()

  constructor(clock: Timers, expire: (job: JobRecord) => void) {
    this.clock = clock
    this.expire = expire
  }

  /** Call it when the job is submitted. */
  watch(job: JobRecord): void {
    const { deadline } = job.spec
    if (deadline === undefined || job.isSettled) return
    const timer = this.clock.after(deadline, () => this.expire(job))
    this.timers.set(job, timer)
  }

  forget(job: JobRecord): void {
    if (job.spec.deadline === undefined) return
    this.timers.get(job)?.cancel()
    this.timers.delete(job)
  }
}
