import type { AnyExit, Attempt, Ticket } from "../model/job.ts"

/** Follows a pool's jobs. It is called inside the step that makes each change, and must not throw or wait. */
export interface Watcher {
  accepted?(ticket: Ticket): void
  started?(attempt: Attempt): void
  retrying?(attempt: Attempt, failure: AnyExit): void
  /** The ticket still has its context. */
  settled?(ticket: Ticket): void
  rejected?(ticket: Ticket): void
  /** A worker crashed, was killed or was recycled. */
  workerReplaced?(): void
  closed?(): void
}

/** One watcher that tells each of these in turn, or nothing if there are none. */
export const together = (watchers: ReadonlyArray<Watcher>): Watcher | undefined =>
  watchers.length <= 1
    ? watchers[0]
    : {
        accepted: (ticket) => watchers.forEach((watcher) => watcher.accepted?.(ticket)),
        started: (attempt) => watchers.forEach((watcher) => watcher.started?.(attempt)),
        retrying: (attempt, failure) => watchers.forEach((watcher) => watcher.retrying?.(attempt, failure)),
        settled: (ticket) => watchers.forEach((watcher) => watcher.settled?.(ticket)),
        rejected: (ticket) => watchers.forEach((watcher) => watcher.rejected?.(ticket)),
        workerReplaced: () => watchers.forEach((watcher) => watcher.workerReplaced?.()),
        closed: () => watchers.forEach((watcher) => watcher.closed?.())
      }
