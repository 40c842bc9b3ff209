import { type Attempt, costOf, type JobRecord } from "../../model/job.ts"
import { checkCost, howManyFit, Total } from "./costs.ts"
import type { Gate, Holder } from "./limit.ts"

/** The jobs that run at once cost `budget` at most. One that does not fit holds up the rest, so they cannot starve it. */
export class BudgetLimit implements Gate, Holder {
  private readonly budget: number
  private readonly workers: { readonly slots: number }
  private readonly held = new Total()
  /** The pool's slots, as of when nothing was last held. */
  private slots = 0
  /** The holders that cost more than one slot's part of the budget, or that have no slot of their own. */
  private readonly large = new Set<JobRecord>()

  constructor(budget: number, workers: { readonly slots: number }) {
    this.budget = budget
    this.workers = workers
  }

  validate(job: JobRecord): void {
    checkCost(job, "budget", this.budget)
  }

  room(job: JobRecord | undefined): number {
    const count = howManyFit(job, this.held.cost, this.budget)
    if (count > 0 || job === undefined) return count
    // While all jobs are small, the pool's size keeps the budget, however many of them hold a permit.
    return this.large.size === 0 && !this.isLarge(job) && this.workers.slots <= this.slots ? 1 : 0
  }

  acquire(job: JobRecord, lender: Attempt | undefined): void {
    if (this.held.jobs === 0) this.slots = this.workers.slots
    if (lender !== undefined || this.isLarge(job)) this.large.add(job)
    this.held.add(job)
  }

  release(job: JobRecord): void {
    if (this.large.size > 0) this.large.delete(job)
    this.held.remove(job)
  }

  private isLarge(job: JobRecord): boolean {
    return costOf(job) * this.slots > this.budget
  }
}
