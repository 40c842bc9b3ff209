/**
 * Closes a pool after a throw in one of its steps. The step was left half done, so any part may be out of order: each
 * job is ended in the usual way if that works, and by force if not. Nothing starts again.
 */
import type { JobRecord, StopReason } from "../model/job.ts"
import type { Parts } from "./parts.ts"
import type { JobRegistry } from "./registry.ts"

export interface BrokenPool {
  readonly registry: Pick<JobRegistry, "unsettled" | "settle" | "reject">
  cancel(job: JobRecord, reason: StopReason): void
}

const regardless = (change: () => void): void => {
  try {
    change()
  } catch {
    // The first throw has been logged, and this one follows from it.
  }
}

/** Call it at the end of every step from the throw on. */
export const endAllJobs = (pool: BrokenPool, parts: Parts, reason: StopReason): void => {
  const { admission, attempts, deadlines, dispatcher, retries } = parts
  const { registry } = pool
  for (const job of [...admission.allWaiting(), ...registry.unsettled()]) {
    const { attempt } = job
    if (attempt?.isRunning !== true || attempt.stop === undefined) regardless(() => pool.cancel(job, reason))
    // A worker has the job, and will say when it has stopped.
    if (attempt?.isWithBackend === true || dispatcher.hasHandedOut(job)) continue
    if (attempt?.isRunning) regardless(() => attempts.finish(attempt, reason.exit, attempt.startedAt))
    if (job.isSettled) continue
    deadlines.forget(job)
    retries.forget(job)
    regardless(() =>
      job.id === 0 ? registry.reject(job, reason.exit, true) : registry.settle(job, reason.exit, reason.state)
    )
  }
}
