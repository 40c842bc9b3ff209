export * from "./Errors.ts"
/** A handle on submitted work, its outcome, and `Job.current`. */
export * as Job from "./Job.ts"
export type * from "./Options.ts"
/** Runs any Effect on fibers, with a limit on how many run at once. */
export * as Pool from "./Pool.ts"
/** Describes work that can leave the process. */
export * as Task from "./Task.ts"
/** The tasks that one pool runs. */
export * as TaskGroup from "./TaskGroup.ts"
/** Runs a group's tasks on fibers. */
export * as TaskPool from "./TaskPool.ts"
