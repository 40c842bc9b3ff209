import type * as Job from "../../api/job.ts"
import type { JobRecord } from "../../model/job.ts"
import type { WaitList } from "../queue/waitList.ts"
import type { LimitQueue, Lock } from "./limit.ts"

/** The jobs of one key. */
export interface KeyLock {
  /**
   * The job whose turn it is, from when it may start until it settles. There are more only while a holder
   * waits for a job with its own key, which is then the last.
   */
  readonly holders: Array<JobRecord>
  waiting: WaitList | undefined
}

/** Jobs with one key run one at a time, in order of submission. A key with no unsettled job takes no memory. */
export class KeyLimit implements Lock {
  /** Counts the jobs with a key that have settled, for those who need to know that one has. */
  departures = 0
  private readonly queue: LimitQueue
  private readonly locks = new Map<Job.Key, KeyLock>()

  constructor(queue: LimitQueue) {
    this.queue = queue
  }

  isNeededBy(job: JobRecord): boolean {
    return job.key !== undefined
  }

  room({ key }: JobRecord): number {
    return key !== undefined && this.locks.has(key) ? 0 : Infinity
  }

  keeps(job: JobRecord): boolean {
    if (job.key === undefined) return false
    const lock = this.locks.get(job.key)
    if (lock === undefined) this.locks.set(job.key, { holders: [job], waiting: undefined })
    if (lock === undefined || lock.holders.at(-1) === job || lock.holders.includes(job)) return false
    ;(lock.waiting ??= this.queue.waitList("arrival")).add(job)
    return true
  }

  leave(job: JobRecord): void {
    if (job.key === undefined) return
    this.departures++
    const lock = this.locks.get(job.key)
    const at = lock?.holders.lastIndexOf(job) ?? -1
    if (lock === undefined || at < 0) return
    if (at === lock.holders.length - 1) lock.holders.pop()
    else lock.holders.splice(at, 1)
    if (lock.holders.length > 0) return
    const next = lock.waiting?.first
    if (next === undefined) this.locks.delete(job.key)
    else this.grant(lock, next)
  }

  /** The key that a job waits for, if it does. */
  awaitedBy(job: JobRecord): KeyLock | undefined {
    const lock = job.state === "blocked" && job.key !== undefined ? this.locks.get(job.key) : undefined
    return lock?.waiting === job.list ? lock : undefined
  }

  /** Gives the key to a job that was waiting for it. */
  grant(lock: KeyLock, job: JobRecord): void {
    lock.holders.push(job)
    this.queue.putBack(job)
  }
}
