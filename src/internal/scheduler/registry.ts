import type * as Pool from "../api/pool.ts"
import { type AnyExit, type Attempt, type JobRecord, onSettled } from "../model/job.ts"
import { type FinalState, to, type Transition } from "../model/state.ts"
import { toMicros } from "../model/outcome.ts"
import type { Loop } from "./loop.ts"
import { Observers } from "./observer.ts"

export type JobCounts = Omit<Pool.Stats, "state" | "size" | "workers">

const waitUntil = (job: JobRecord, time: number) => toMicros(Math.max(0, time - job.submittedAt))

/** Counts jobs as they are accepted, start and end, and tells the observers and the job's owner. It decides nothing. */
export class JobRegistry {
  readonly observers: Observers = new Observers()
  readonly counts: { -readonly [Count in keyof JobCounts]: number } = {
    queued: 0,
    running: 0,
    retrying: 0,
    submitted: 0,
    succeeded: 0,
    failed: 0,
    cancelled: 0,
    rejected: 0
  }
  /** The head of the list of unsettled jobs, in order of acceptance. */
  oldest: JobRecord | undefined = undefined
  newest: JobRecord | undefined = undefined
  private readonly loop: Pick<Loop, "now" | "context">
  private lastId = 0

  constructor(loop: Pick<Loop, "now" | "context">) {
    this.loop = loop
  }

  /** Counts a new job as queued. */
  accept(job: JobRecord): void {
    job.move(to.ready)
    job.id = ++this.lastId
    this.counts.submitted++
    this.counts.queued++
    job.older = this.newest
    if (this.newest === undefined) this.oldest = job
    else this.newest.newer = job
    this.newest = job
    this.observers.accepted(job)
  }

  /** Counts a queued job as running. */
  start(attempt: Attempt): void {
    const job = attempt.job
    job.move(to.running)
    job.waitMicros ??= waitUntil(job, attempt.startedAt)
    job.attempt = attempt
    this.counts.queued--
    this.counts.running++
    job.extras?.tenant?.queued?.delete(job)
    this.observers.started(attempt)
    job.owner?.started?.()
  }

  /** Counts a running job as in back-off. */
  backOff(job: JobRecord): void {
    this.move(job, to.retrying)
    this.counts.retrying++
  }

  /** Counts a job that is running or in back-off as queued. */
  requeue(job: JobRecord): void {
    this.move(job, to.ready)
    this.counts.queued++
    job.extras?.tenant?.queued?.add(job)
  }

  /** The one place where an accepted job ends. */
  settle(job: JobRecord, exit: AnyExit, state: FinalState): void {
    job.waitMicros ??= waitUntil(job, this.loop.now())
    this.move(job, to[state])
    job.exit = exit
    if (state === "succeeded") this.counts.succeeded++
    else this.counts[state]++

    const { newer, older } = job
    if (older === undefined) this.oldest = newer
    else older.newer = newer
    if (newer === undefined) this.newest = older
    else newer.older = older
    job.older = job.newer = undefined

    try {
      this.observers.settled(job)
      if (state !== "succeeded") this.observers.tell("unsuccessful", job)
    } finally {
      this.tellOwner(job)
    }
  }

  /** Ends a job that was never accepted. One whose submitter gave up waiting is not counted. */
  reject(job: JobRecord, exit: AnyExit, counted: boolean): void {
    job.move(to.rejected)
    job.id = ++this.lastId
    job.exit = exit
    if (counted) {
      this.counts.rejected++
      this.observers.tell("rejected", job)
    }
    this.tellOwner(job)
  }

  /** A call has begun to follow its `leader`. */
  follow(follower: JobRecord): void {
    follower.submittedAt = this.loop.now()
    follower.spec.group?.joined(follower)
    this.observers.tell("followed", follower)
  }

  /** Ends a follower, as its leader has ended or as it leaves. It was never counted. */
  settleFollower(follower: JobRecord, exit: AnyExit, state: FinalState | "rejected"): void {
    follower.waitMicros ??= waitUntil(follower, this.loop.now())
    follower.move(to[state])
    follower.exit = exit
    if (state !== "rejected") this.observers.tell("followerSettled", follower)
    this.tellOwner(follower)
  }

  /** Every unsettled job, oldest first, as of now. */
  unsettled(): Array<JobRecord> {
    const jobs: Array<JobRecord> = []
    for (let job = this.oldest; job !== undefined; job = job.newer) jobs.push(job)
    return jobs
  }

  /** Changes an accepted job's state, and takes it out of the count that it was in. */
  private move(job: JobRecord, transition: Transition): void {
    const from = job.state
    job.move(transition)
    if (from === "running") this.counts.running--
    else if (from === "retrying") this.counts.retrying--
    else this.counts.queued--
  }

  private tellOwner(job: JobRecord): void {
    const owner = job.owner
    job.owner = undefined
    job.context = this.loop.context
    if (job.extras !== undefined) {
      const { joiners, progress, tenant } = job.extras
      tenant?.queued?.delete(job)
      progress?.end()
      joiners?.notifyAll()
    }
    // A batch must hear of its own failure before it hears of the cancellations that this causes in its group.
    owner?.[onSettled](job)
    job.spec.group?.settled(job)
  }
}
