import { type JobRecord, outranks, optionExtrasOf } from "../../model/job.ts"
import type { Lane, Turn } from "../../model/tenant.ts"
import { Heap } from "../../util/heap.ts"
import { FairQueue } from "./fairQueue.ts"
import { Fifo } from "./fifo.ts"
import { type ListHeaps, WaitList } from "./waitList.ts"

const byFirstJob = () => new Heap<WaitList>((list, other) => outranks(list.first!, other.first!))

/** The queued jobs that have not been fed ahead. Each is in the main queue, or in one wait list of some limit. */
export class JobQueue {
  /** Counts the jobs that have come back to the main queue, for those who need to know that one has. */
  returns = 0
  private readonly main = new FairQueue()
  private readonly lists: ListHeaps = { open: byFirstJob(), closed: undefined }
  /** For lists that no worker can open by ending a job, and which therefore need not hold the feed back. */
  private readonly timedLists: ListHeaps = { open: this.lists.open, closed: undefined }
  private readonly limits: { enqueue(job: JobRecord): boolean }

  constructor(limits: { enqueue(job: JobRecord): boolean }) {
    this.limits = limits
  }

  /** `firstWaiting` costs each job that is set aside a little, so it is kept only on request, before the first job. */
  keepFirstWaiting(): void {
    this.lists.closed = byFirstJob()
  }

  /** The best job that is not known to be held by a limit. */
  get first(): JobRecord | undefined {
    const first = this.main.first
    const rival = this.lists.open.first?.first
    return rival !== undefined && (first === undefined || outranks(rival, first)) ? rival : first
  }

  /** The best job at the head of a closed list that another job's end may open. */
  get firstWaiting(): JobRecord | undefined {
    return this.lists.closed?.first?.first
  }

  /** How many jobs are next in line for a worker. An open list counts as one, as only its first is sure to be. */
  get due(): number {
    return this.main.size + this.lists.open.size
  }

  /** Puts a job in the main queue, unless a limit keeps it. */
  add(job: JobRecord): void {
    if (this.limits.enqueue(job)) this.main.add(job)
  }

  remove(job: JobRecord): void {
    if (job.list === undefined) this.main.remove(job)
    else job.list.remove(job)
  }

  /** Puts a job in the main queue that has been in a wait list, with the workers or in back-off. */
  putBack(job: JobRecord): void {
    job.list?.remove(job)
    job.state = "ready"
    this.add(job)
    this.returns++
  }

  /** Moves a queued job to a list, and closes that. */
  setAside(job: JobRecord, list: WaitList): void {
    list.close()
    if (job.list === list) return
    this.remove(job)
    list.add(job)
  }

  waitList(order: "arrival" | "rank", opener: "job" | "timer" = "job"): WaitList {
    return new WaitList(
      opener === "job" ? this.lists : this.timedLists,
      order === "rank" ? new FairQueue() : new Fifo()
    )
  }

  /** Gives the job at the front another turn. */
  setTurn(job: JobRecord, turn: Turn): void {
    this.rankedAmong(job).setTurn(job, turn)
    job.list?.reorder()
  }

  /** Gives a ready job a lane, and leaves it where it is. */
  setLane(job: JobRecord, lane: Lane): void {
    const jobs = this.rankedAmong(job)
    jobs.remove(job)
    optionExtrasOf(job).lane = lane
    jobs.add(job)
  }

  private rankedAmong({ list }: JobRecord): FairQueue {
    return list instanceof WaitList && list.jobs instanceof FairQueue ? list.jobs : this.main
  }

  setPriority(job: JobRecord, priority: number): void {
    if (job.state === "ready") this.remove(job)
    job.priority = priority
    if (job.state === "ready") this.add(job)
    else job.list?.reorder()
  }
}
