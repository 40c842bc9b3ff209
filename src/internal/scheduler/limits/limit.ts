/**
 * A limit is one reason that a job must wait. It is a `Gate`, a `Quota` or a `Lock`, and also a `Holder` if it counts
 * permits. It knows of no other limit, and nothing of how a job gets to its worker.
 */
import type { Attempt, JobRecord } from "../../model/job.ts"
import type { JobQueue } from "../queue/jobQueue.ts"
import type { WaitList } from "../queue/waitList.ts"

/** The part of the queue that a limit may use. */
export type LimitQueue = Pick<JobQueue, "waitList" | "putBack">

export interface Limit {
  /** How many more jobs like this one may go now. It changes nothing, and may be asked at any time. */
  room(job: JobRecord): number
  /** When to ask again, if time alone can make room. */
  opensAt?(job: JobRecord): number | undefined
  /** Whether a job that has been submitted needs this limit. Until one does, the limit is asked nothing else. */
  isNeededBy?(job: JobRecord): boolean
  /** Throws `InvalidOption` for a job that could never go. */
  validate?(job: JobRecord): void
  /** Whether the limit applies to a job that borrows a slot. Most must not, or that job could wait for its own lender. */
  readonly bindsBorrowers?: boolean
}

/** A limit on the whole pool. While it has no room for the job at the front of the queue, every job waits. */
export interface Gate extends Limit {
  /** With no job, it answers for the cheapest that could come. */
  room(job: JobRecord | undefined): number
}

/** A limit on some jobs, such as one tenant's. A job that it has no room for is set aside, and holds up no others. */
export interface Quota extends Limit {
  /** Where the job waits. The quota opens that list when it may have room again. */
  waitListOf(job: JobRecord): WaitList
  /** Whether the job must wait behind one that is in the list, and so can go straight there. */
  holdsUp?(job: JobRecord): boolean
}

/** Keeps a job out of the queue altogether, until a time has come or another job has settled. */
export interface Lock extends Limit {
  /** Asked whenever a job is to join the queue. A lock that keeps it sets its `list`, and puts it back later. */
  keeps(job: JobRecord): boolean
  /** Called when a job settles or is turned away. */
  leave?(job: JobRecord): void
}

/** Counts permits. A job holds them from when it leaves the queue until its attempt has stopped, or it is back there. */
export interface Holder {
  /** With a `lender`, the job runs in the slot of one that waits for it. */
  acquire(job: JobRecord, lender: Attempt | undefined): void
  /** Called when the work has begun, with an exact `startedAt`. That costs each job a little. */
  started?(attempt: Attempt): void
  /** Undoes `acquire`. There is no attempt if the work never began. */
  release(job: JobRecord, attempt: Attempt | undefined): void
}
