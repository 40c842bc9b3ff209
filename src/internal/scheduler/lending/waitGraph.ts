import { type Attempt, type JobRecord, precedes } from "../../model/job.ts"

/** A running job waits for `job`. The waits of one attempt are a list in order of rank. */
export class Wait {
  readonly waiter: Attempt
  readonly job: JobRecord
  /** False if only a rescue has it count. */
  isKnown = true
  previous: Wait | undefined = undefined
  next: Wait | undefined = undefined

  constructor(waiter: Attempt, job: JobRecord) {
    this.waiter = waiter
    this.job = job
  }
}

const none: ReadonlyArray<Wait> = []

/** Which running jobs of a pool wait for which other jobs of it. */
export class WaitGraph {
  private readonly byWaiter = new Map<Attempt, { first: Wait | undefined; last: Wait | undefined }>()
  private readonly byJob = new Map<JobRecord, Array<Wait>>()

  get isEmpty(): boolean {
    return this.byJob.size === 0
  }

  /** The wait for the best of the jobs that an attempt waits for. */
  firstWaitOf(waiter: Attempt | undefined): Wait | undefined {
    return waiter && this.byWaiter.get(waiter)?.first
  }

  *waitsOf(waiter: Attempt | undefined): Iterable<Wait> {
    for (let wait = this.firstWaitOf(waiter); wait !== undefined; wait = wait.next) yield wait
  }

  waitsFor(job: JobRecord): ReadonlyArray<Wait> {
    return this.byJob.get(job) ?? none
  }

  /** The jobs that wait for this one, directly or through others. */
  ancestorsOf(job: JobRecord): Set<JobRecord> {
    const found = new Set([job])
    for (const each of found) for (const wait of this.waitsFor(each)) found.add(wait.waiter.job)
    found.delete(job)
    return found
  }

  add(waiter: Attempt, job: JobRecord): Wait {
    const wait = new Wait(waiter, job)
    const others = this.byJob.get(job)
    if (others === undefined) this.byJob.set(job, [wait])
    else others.push(wait)
    this.insert(wait)
    return wait
  }

  /** False if it had been removed already. */
  remove(wait: Wait): boolean {
    const waits = this.byJob.get(wait.job)
    const at = waits?.lastIndexOf(wait) ?? -1
    if (waits === undefined || at < 0) return false
    if (waits.length === 1) this.byJob.delete(wait.job)
    else waits.splice(at, 1)
    this.detach(wait)
    return true
  }

  /** To call when a job's priority has changed. */
  reorder(job: JobRecord): void {
    for (const wait of this.waitsFor(job)) {
      this.detach(wait)
      this.insert(wait)
    }
  }

  private insert(wait: Wait): void {
    const list = this.byWaiter.get(wait.waiter) ?? { first: undefined, last: undefined }
    if (list.first === undefined) this.byWaiter.set(wait.waiter, list)
    let before = list.last
    while (before !== undefined && precedes(wait.job, before.job)) before = before.previous
    wait.previous = before
    wait.next = before === undefined ? list.first : before.next
    if (before === undefined) list.first = wait
    else before.next = wait
    if (wait.next === undefined) list.last = wait
    else wait.next.previous = wait
  }

  private detach({ next, previous, waiter }: Wait): void {
    const list = this.byWaiter.get(waiter)!
    if (previous === undefined) list.first = next
    else previous.next = next
    if (next === undefined) list.last = previous
    else next.previous = previous
    if (list.first === undefined) this.byWaiter.delete(waiter)
  }
}
