import type * as Context from "effect/Context"
import { currentFrame, HookFrame } from "./frame.ts"
import { Attempt } from "./job.ts"

/**
 * The running job of this pool that a fiber is part of, or `"hook"` for one of its hooks. It sees through
 * the jobs of other pools that such a job is waiting for.
 */
export const callerOf = (executor: object, context: Context.Context<never>): Attempt | "hook" | undefined => {
  let frame = currentFrame(context)
  while (frame instanceof Attempt && frame.isRunning) {
    const job = frame.job
    if (job.spec.executor === executor) return frame
    if (job.owner?.waiter === undefined && job.extras?.joiners === undefined) return undefined
    frame = currentFrame(job.context)
  }
  return frame instanceof HookFrame && frame.executor === executor ? "hook" : undefined
}
