/** Submits a group's tasks to consumers on any machine, through BullMQ on Redis. */
export * as BullPool from "./BullPool.ts"
/** Takes a group's jobs from Redis, and runs them on a local task pool. */
export * as BullWorker from "./BullWorker.ts"
