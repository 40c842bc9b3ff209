import * as Context from "effect/Context"
import { currentFrame, HookFrame, withFrame } from "./frame.ts"
import { Attempt, type JobRecord, waiterOf } from "./job.ts"

const isAwaited = (job: JobRecord): boolean => waiterOf(job) !== undefined || job.extras?.joiners !== undefined

/**
 * The running job of this pool that a fiber is part of, or `"hook"` for one of its hooks. It sees through
 * the jobs of other pools that such a job is waiting for.
 */
export const callerOf = (executor: object, context: Context.Context<never>): Attempt | "hook" | undefined => {
  let frame = currentFrame(context)
  while (frame instanceof Attempt && frame.isRunning) {
    const job = frame.job
    if (job.spec.executor === executor) return frame
    if (!isAwaited(job)) return undefined
    frame = currentFrame(job.context)
  }
  return frame instanceof HookFrame && frame.executor === executor ? "hook" : undefined
}

/** Whether a fiber is part of this job, or of a job that this one waits for, directly or through others. */
export const isWithin = (job: JobRecord, context: Context.Context<never>): boolean => {
  for (let frame = currentFrame(context); frame instanceof Attempt; frame = currentFrame(frame.job.context)) {
    if (frame.job === job) return frame.isRunning
    if (!isAwaited(frame.job)) break
  }
  return false
}

/** The attempts that wait for a fiber through a call of a group that theirs `uses`. */
const CallingAttempts = Context.Reference<ReadonlyArray<Attempt>>("effect-workpool/CallingAttempts", {
  defaultValue: () => []
})

/** The services for a call that this attempt makes from its worker. */
export const calledFrom = (attempt: Attempt, context: Context.Context<never>): Context.Context<never> =>
  Context.add(withFrame(context, attempt), CallingAttempts, [...Context.get(context, CallingAttempts), attempt])

/** Whether the caller waits for a fiber through such a call, and so cannot lend that fiber its worker. */
export const callsFromWorker = (caller: Attempt | "hook" | undefined, context: Context.Context<never>): boolean =>
  caller instanceof Attempt && Context.get(context, CallingAttempts).includes(caller)
