import { type JobRecord, outranks } from "../../model/job.ts"
import { to } from "../../model/state.ts"
import { Heap } from "../../util/heap.ts"
import { FairQueue } from "./fairQueue.ts"
import { Fifo } from "./fifo.ts"
import { Turns } from "./turns.ts"
import { type ListHeaps, WaitList } from "./waitList.ts"

const byFirstJob = () => new Heap<WaitList>((list, other) => outranks(list.first!, other.first!))

export interface QueueParts {
  /** Whether a lock has taken a job that was to join the queue. */
  keeps(job: JobRecord): boolean
  /** The wait list that a job belongs in from the start, if there is one. */
  listFor(job: JobRecord): WaitList | undefined
  /** Every unsettled job. */
  jobs(): Iterable<JobRecord>
}

/** The jobs that wait to be dispatched, by rank. Each is in the main queue, in one wait list, or with a lock. */
export class JobQueue {
  /** Counts the jobs that have come back to the main queue, for those who need to know that one has. */
  returns = 0
  /** Called before a change that may give another rank to a job that has been taken, and has yet to start. */
  beforeReorder: () => void = () => {}
  private readonly parts: QueueParts
  private readonly main = new FairQueue()
  private readonly lists: ListHeaps = { open: byFirstJob(), closed: undefined }
  /** For lists that only time can open, whose jobs are therefore never `firstWaiting`. */
  private readonly timedLists: ListHeaps = { open: this.lists.open, closed: undefined }
  /** From the first job that has a tenant. */
  private turns: Turns | undefined = undefined

  constructor(parts: QueueParts) {
    this.parts = parts
  }

  /** `firstWaiting` costs each job that is set aside a little, so it is kept only on request, before the first job. */
  keepFirstWaiting(): void {
    this.lists.closed = byFirstJob()
  }

  /** The best job that is not known to be held by a limit. */
  front(): JobRecord | undefined {
    for (;;) {
      const first = this.main.first
      const rival = this.lists.open.first?.first
      const job = rival !== undefined && (first === undefined || outranks(rival, first)) ? rival : first
      if (job === undefined || this.turns === undefined) return job
      // A job keeps the turn that it had when it was last here, which may be too early by now.
      const { lane, turn } = job.extras!
      if (turn === lane!.next) return job
      this.rankedAmong(job).setTurn(job, lane!.next)
      job.list?.reorder()
    }
  }

  /** The best job at the head of a closed list that another job's end may open. */
  get firstWaiting(): JobRecord | undefined {
    return this.lists.closed?.first?.first
  }

  /** How many jobs are next in line for a worker. An open list counts as one, as only its first is sure to be. */
  get due(): number {
    return this.main.size + this.lists.open.size
  }

  /** Queues a job that is `"ready"`, unless a lock keeps it. */
  add(job: JobRecord): void {
    if (this.turns === undefined && job.extras?.tenantName !== undefined) this.beginTurns(job)
    if (this.parts.keeps(job)) return job.move(to.blocked)
    if (this.turns?.join(job)) this.beforeReorder()
    const list = this.parts.listFor(job)
    if (list === undefined) this.main.add(job)
    else list.add(job)
  }

  remove(job: JobRecord): void {
    if (job.list === undefined) this.main.remove(job)
    else job.list.remove(job)
  }

  /** Removes a job that is to start, and passes its tenant's turn on. Call `started` or `giveBack` later. */
  take(job: JobRecord): void {
    this.remove(job)
    this.turns?.take(job)
  }

  /** Called when a job that was taken has been given a slot. */
  started(job: JobRecord): void {
    this.turns?.spend(job)
  }

  /** Undoes `take`. */
  giveBack(job: JobRecord): void {
    this.turns?.giveBack(job)
    this.putBack(job)
  }

  /** Queues a job again that has been with a lock, in a wait list or with a worker. */
  putBack(job: JobRecord): void {
    job.list?.remove(job)
    if (job.state !== "ready") job.move(to.ready)
    this.add(job)
    this.returns++
  }

  /** Called when a job settles. */
  forget(job: JobRecord): void {
    this.turns?.leave(job)
  }

  /** Moves a queued job to a list, and closes that. */
  setAside(job: JobRecord, list: WaitList): void {
    list.close()
    if (job.list === list) return
    this.remove(job)
    list.add(job)
  }

  waitList(order: "arrival" | "rank", opener: "job" | "timer" = "job"): WaitList {
    const heaps = opener === "job" ? this.lists : this.timedLists
    return new WaitList(heaps, order === "rank" ? new FairQueue() : new Fifo(), opener === "timer")
  }

  setPriority(job: JobRecord, priority: number): void {
    this.beforeReorder()
    if (job.state === "ready") this.remove(job)
    job.priority = priority
    if (job.state === "ready") this.add(job)
    else job.list?.reorder()
  }

  /** The jobs that came before the first tenant are one tenant too. Each stays in its list. */
  private beginTurns(newcomer: JobRecord): void {
    this.beforeReorder()
    const turns = (this.turns = new Turns())
    for (const job of this.parts.jobs()) {
      if (job.state !== "ready" || job === newcomer) continue
      const jobs = this.rankedAmong(job)
      jobs.remove(job)
      turns.join(job)
      jobs.add(job)
    }
  }

  private rankedAmong({ list }: JobRecord): FairQueue {
    return list instanceof WaitList && list.jobs instanceof FairQueue ? list.jobs : this.main
  }
}
