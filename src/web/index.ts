/** Runs a group's tasks on Web Workers. */
export * as WebWorkerPool from "./WebWorkerPool.ts"
export type * from "../internal/api/module.ts"
export * from "./webWorkers.ts"
