/** Runs a group's tasks on Web Workers. */
export * as WebWorkerPool from "./WebWorkerPool.ts"
