/** How a job that was accepted is counted once it has settled. */
export type FinalState = "succeeded" | "failed" | "cancelled"

export type JobState =
  | "new"
  /** Not yet accepted: its submitter waits for room in the queue. */
  | "waitingForRoom"
  /** Queued, and starts when it has a worker and its limits let it. */
  | "ready"
  /** Queued, and kept out of the order by a lock, such as its key or its delay. */
  | "blocked"
  /** Queued where workers can claim it without asking. */
  | "fed"
  | "running"
  /** In the back-off between two attempts. */
  | "retrying"
  /** The record is no job of its own, but one caller's part in its `leader`, which has been accepted. */
  | "following"
  | "rejected"
  | FinalState

/** Every change of a job's state: each state, and those that lead to it. `JobRecord.moveTo` makes them, and no others. */
export const reachedFrom: Readonly<Record<JobState, ReadonlyArray<JobState>>> = {
  new: [],
  waitingForRoom: ["new"],
  ready: ["new", "waitingForRoom", "blocked", "fed", "running", "retrying"],
  blocked: ["ready"],
  fed: ["ready"],
  running: ["ready", "fed"],
  retrying: ["running"],
  following: ["new", "waitingForRoom"],
  rejected: ["new", "waitingForRoom"],
  // A submitter to Redis may hear of a job's success without having heard of its start.
  succeeded: ["running", "following", "ready", "retrying"],
  // Only a follower ends so while it waits for room. A job of its own is rejected.
  failed: ["running", "following", "ready", "retrying", "blocked", "fed", "waitingForRoom"],
  cancelled: ["running", "following", "ready", "retrying", "blocked", "fed", "waitingForRoom"]
}
