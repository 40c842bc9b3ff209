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

/** What a number of jobs cost. It is exactly 0 when there is none, whatever rounding has left. */
export class Total {
  cost = 0
  jobs = 0

  add(job: JobRecord): void {
    this.jobs++
    this.cost += costOf(job)
  }

  remove(job: JobRecord): void {
    this.cost = --this.jobs === 0 ? 0 : this.cost - costOf(job)
  }
}
