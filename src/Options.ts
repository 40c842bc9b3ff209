/**
 * The options of jobs and groups, which are the same for `Pool` and the task pools.
 */
export type { Backoff, BatchOptions, GroupOptions, JobOptions, Retry, StreamOptions } from "./internal/api/options.ts"
