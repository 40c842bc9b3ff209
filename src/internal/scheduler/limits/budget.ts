import { type Attempt, costOf, type JobRecord } from "../../model/job.ts"
import { checkCost, howManyFit, Total } from "./costs.ts"
import type { Limit, LimitQueue, Verdict } from "./limit.ts"

/** The jobs that run at once cost `budget` at most. One that does not fit holds up the rest, so they cannot starve it. */
export class BudgetLimit implements Limit {
  private readonly budget: number
  private readonly queue: Pick<LimitQueue, "first">
  private readonly workers: { readonly slots: number }
  private readonly held = new Total()
  /** The holders that are still queued. A bounded queue counts them itself. */
  private readonly fed = new Total()
  /** The pool's slots, as of when nothing was last held. */
  private slots = 0
  /** The holders that cost more than one slot's part of the budget. */
  private large = 0

  constructor(budget: number, queue: Pick<LimitQueue, "first">, workers: { readonly slots: number }) {
    this.budget = budget
    this.queue = queue
    this.workers = workers
  }

  arrive(job: JobRecord): void {
    checkCost(job, "budget", this.budget)
  }

  check(job: JobRecord, ahead: boolean): Verdict {
    if (howManyFit(job, this.held.cost, this.budget) > 0) return "go"
    // Jobs that are all small are bounded by the pool's size, so any number of them may be fed ahead.
    return ahead && this.large === 0 && !this.isLarge(job) && this.workers.slots <= this.slots ? "go" : "wait"
  }

  acquire(job: JobRecord): void {
    if (this.held.jobs === 0) this.slots = this.workers.slots
    if (this.isLarge(job)) this.large++
    this.held.add(job)
    if (job.state === "fed") this.fed.add(job)
  }

  started({ job }: Attempt, wasFed: boolean): void {
    if (wasFed) this.fed.remove(job)
  }

  release(job: JobRecord): void {
    if (this.isLarge(job)) this.large--
    this.held.remove(job)
    if (job.state === "fed") this.fed.remove(job)
  }

  room(job: JobRecord | undefined): number {
    return howManyFit(job ?? this.queue.first, this.held.cost - this.fed.cost, this.budget)
  }

  private isLarge(job: JobRecord): boolean {
    return costOf(job) * this.slots > this.budget
  }
}
