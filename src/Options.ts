/**
 * The options of jobs, groups and tenants, which are the same for `Pool` and the task pools.
 *
 * @module
 */
export type {
  Backoff,
  TaskBatchOptions,
  BatchOptions,
  GroupOptions,
  JobOptions,
  KeepResults,
  RateLimit,
  Retry,
  StreamOptions,
  TaskJobOptions,
  TenantOptions
} from "./internal/api/options.ts"

// A user's declarations can name a type only through a public module that their compiler has loaded.
export type {} from "./Errors.ts"
export type {} from "./Job.ts"
