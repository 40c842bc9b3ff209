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

export interface Transition {
  readonly to: JobState
  /** The usual one comes first. */
  readonly from: ReadonlyArray<JobState>
}

/** Every change of a job's state. `JobRecord.move` makes them, and no others. */
export const to: { readonly [State in Exclude<JobState, "new">]: Transition & { readonly to: State } } = {
  waitingForRoom: { to: "waitingForRoom", from: ["new"] },
  ready: { to: "ready", from: ["new", "waitingForRoom", "blocked", "fed", "running", "retrying"] },
  blocked: { to: "blocked", from: ["ready"] },
  fed: { to: "fed", from: ["ready"] },
  running: { to: "running", from: ["ready", "fed"] },
  retrying: { to: "retrying", from: ["running"] },
  following: { to: "following", from: ["new", "waitingForRoom"] },
  rejected: { to: "rejected", from: ["new", "waitingForRoom"] },
  // A submitter to Redis may hear of a job's success without having heard of its start.
  succeeded: { to: "succeeded", from: ["running", "following", "ready", "retrying"] },
  // Only a follower ends so while it waits for room. A job of its own is rejected.
  failed: { to: "failed", from: ["running", "following", "ready", "retrying", "blocked", "fed", "waitingForRoom"] },
  cancelled: {
    to: "cancelled",
    from: ["running", "following", "ready", "retrying", "blocked", "fed", "waitingForRoom"]
  }
}
