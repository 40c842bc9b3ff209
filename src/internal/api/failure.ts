import type * as Errors from "./errors.ts"

/**
 * What a task pool may end a job with, whatever its backend and options. A `Job`, a group and the service add
 * `JobCancelled`.
 */
export type Failure =
  | Errors.PoolClosed
  | Errors.QueueFull
  | Errors.JobTimeout
  | Errors.WorkerStartFailed
  | Errors.WorkerCrashed
  | Errors.CodecError
  | Errors.BackendError
