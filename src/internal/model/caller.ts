import * as Context from "effect/Context"
import { currentExecution, type Execution, HookExecution, withExecution } from "./execution.ts"
import { Attempt, type JobRecord, waiterOf } from "./job.ts"

const isAwaited = (job: JobRecord): boolean => waiterOf(job) !== undefined || job.extras?.joiners !== undefined

/**
 * The running job of this pool that a fiber is part of, or `"hook"` for one of its hooks. It sees through
 * the jobs of other pools that such a job is waiting for.
 */
export const callerOf = (executor: object, context: Context.Context<never>): Attempt | "hook" | undefined => {
  let execution = currentExecution(context)
  while (execution instanceof Attempt && execution.isRunning) {
    const job = execution.job
    if (job.spec.executor === executor) return execution
    if (!isAwaited(job)) return undefined
    execution = currentExecution(job.context)
  }
  return execution instanceof HookExecution && execution.executor === executor ? "hook" : undefined
}

/** Whether a fiber is part of this job, or of a job that this one waits for, directly or through others. */
export const isWithin = (job: JobRecord, context: Context.Context<never>): boolean => {
  for (
    let execution = currentExecution(context);
    execution instanceof Attempt;
    execution = currentExecution(execution.job.context)
  ) {
    if (execution.job === job) return execution.isRunning
    if (!isAwaited(execution.job)) break
  }
  return false
}

const SignalOwner = Context.Service<Execution | undefined>("effect-workpool/SignalOwner")

/** The services for a call through promises that is given its job's own signal, from those of that job. */
export const withOwnSignal = (context: Context.Context<never>): Context.Context<never> =>
  Context.add(context, SignalOwner, currentExecution(context))

export const hasSignalOf = (attempt: Attempt, context: Context.Context<never>): boolean =>
  Context.getOrUndefined(context, SignalOwner) === attempt

/** The attempts that wait for a fiber through a call of a group that theirs `uses`. */
const CallingAttempts = Context.Reference<ReadonlyArray<Attempt>>("effect-workpool/CallingAttempts", {
  defaultValue: () => []
})

/** The services for a call that this attempt makes from its worker. */
export const calledFrom = (attempt: Attempt, context: Context.Context<never>): Context.Context<never> =>
  Context.add(withExecution(context, attempt), CallingAttempts, [...Context.get(context, CallingAttempts), attempt])

/** Whether the caller waits for a fiber through such a call, and so cannot lend that fiber its worker. */
export const callsFromWorker = (caller: Attempt | "hook" | undefined, context: Context.Context<never>): boolean =>
  caller instanceof Attempt && Context.get(context, CallingAttempts).includes(caller)
