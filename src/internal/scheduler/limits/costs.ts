/**
 * The arithmetic that the rate limits and the budget share.
 */
import { costOf, type JobRecord } from "../../model/job.ts"
import { invalid } from "../../options/check.ts"

/** Sums of fractions are not exact, and three costs of 0.1 must fit in 0.3. */
const SLACK = 1 + 1e-12

/** Throws `InvalidOption` for a job that `option` could never admit. */
export const checkCost = (job: JobRecord, option: string, most: number): void => {
  if (costOf(job) > most) invalid("cost", `at most ${most}, the ${option}, or the job could never start`, costOf(job))
}

/** How many jobs like this one fit beside what is used. One that costs more than the most goes alone. */
export const howManyFit = (job: JobRecord | undefined, used: number, most: number): number => {
  if (job === undefined) return Math.max(0, Math.ceil(most - used))
  return Math.max(used === 0 ? 1 : 0, Math.floor((most * SLACK - used) / costOf(job)))
}

/** The jobs that have been let go and have yet to start, and what they cost in all. */
export class Unstarted {
  cost = 0
  private readonly jobs = new Set<JobRecord>()

  /** The cost of those that are still queued, for a bounded queue, which counts them as about to start. */
  get fedCost(): number {
    let cost = 0
    for (const job of this.jobs) if (job.state === "fed") cost += costOf(job)
    return cost
  }

  add(job: JobRecord): void {
    this.jobs.add(job)
    this.cost += costOf(job)
  }

  /** False if it was not here. */
  delete(job: JobRecord): boolean {
    if (!this.jobs.delete(job)) return false
    this.cost = this.jobs.size === 0 ? 0 : this.cost - costOf(job)
    return true
  }
}
