/** What a module's function may know of the call that it serves. */
export interface CurrentJob {
  /** Unique within the pool. */
  readonly id: string
  /** 1 for the first attempt. */
  readonly attempt: number
  /** From 0 to the pool's size less 1. */
  readonly workerId: number
  /**
   * Aborted by a timeout, a cancel or a close. Its reason is an `AbortError`, whose `cause` has the name and message of the
   * pool's error. The job keeps its worker until the function has ended.
   */
  readonly signal: AbortSignal
  /** Whether the job has been told to stop. On a thread it turns true even inside a synchronous loop. */
  readonly isCancelled: () => boolean
  /** Gives a value to the call's `onProgress`. It never waits, and a slow reader misses some but never the last. */
  readonly report: (progress: unknown) => void
}
