import type * as Duration from "effect/Duration"
import type { LocalTaskOptions } from "./options.ts"

/** The options that threads, child processes and Web Workers have in common. */
export interface CommonWorkerOptions<R = never> extends LocalTaskOptions<R> {
  /** What each worker gets as the group's `Data` service. `make` checks it against the group. */
  readonly data?: unknown
  /** The most workers that there can be. The default is the number of cores, within a cgroup's CPU limit. */
  readonly size?: number | undefined
  /** Jobs that one worker runs at once, for handlers that mostly wait. The default is 1. */
  readonly concurrency?: number | undefined
  /**
   * How long a job has to stop after a cancel or a timeout, before its worker is killed. The default is 1 second. A
   * worker that is blocked between jobs is also killed after this long, but never in less than a second.
   */
  readonly killAfter?: Duration.Input | undefined
  /** How long a worker has to become ready. The default is 30 seconds. */
  readonly startTimeout?: Duration.Input | undefined
}
