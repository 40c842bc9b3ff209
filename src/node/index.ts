/** Runs a group's tasks in child processes. */
export * as ProcessPool from "./ProcessPool.ts"
/** Runs a group's tasks on worker threads. */
export * as ThreadPool from "./ThreadPool.ts"
