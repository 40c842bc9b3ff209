/** Runs a group's tasks in child processes. */
export * as ProcessPool from "./ProcessPool.ts"
/** Shows a pool's work on standard error. */
export * as Progress from "./Progress.ts"
/** Runs a group's tasks on worker threads. */
export * as ThreadPool from "./ThreadPool.ts"
