import type * as Effect from "effect/Effect"
import type * as Task from "../api/task.ts"
import type { JobGroup, JobRecord, JobSpec } from "../model/job.ts"
import type { JobPolicy } from "../model/settings.ts"
import type { Observed } from "../observers/observe.ts"
import type { Fields } from "../options/check.ts"
import { jobOptionNames, noOptions, retryAfterOf, specOf, taskJobOptionNames } from "../options/job.ts"
import type { Executor } from "../scheduler/executor.ts"
import { currentAsyncContext } from "../util/asyncContext.ts"

/** An open pool, before it is given its public members. */
export interface Core<Of = Executor> extends Observed {
  readonly executor: Of
  readonly policy: JobPolicy
}

/** What calls need of a group. */
export interface CallGroup extends JobGroup {
  readonly awaitClose: Effect.Effect<void>
}

/** A job's spec, with what calls need of the pool, so that a call has to hold only the job's record. */
export interface CallSpec extends JobSpec {
  readonly executor: Executor
  readonly group: CallGroup | undefined
  /** The options that its jobs may have. */
  readonly optionNames: ReadonlyArray<string>
  readonly observed: Pick<Observed, "unclaimed" | "useHooks">
}

export type CallJob = JobRecord<CallSpec>

/** The spec of a job that is given no options. */
export const baseSpec = (
  core: Core,
  group: CallGroup | undefined,
  work: unknown,
  task: Task.Any | undefined
): CallSpec => ({
  executor: core.executor,
  observed: core,
  optionNames: core.executor.optionNames ?? (task === undefined ? jobOptionNames : taskJobOptionNames),
  work,
  task: task?.name,
  hasProgress: task?.progress !== undefined,
  retryAfter: task && retryAfterOf(task),
  timeout: core.policy.timeout,
  deadline: core.policy.deadline,
  retry: core.policy.retry,
  asyncContext: undefined,
  hooks: undefined,
  group,
  workerIds: undefined
})

/** The spec of the jobs of a call that is being made with these options. Throws `InvalidOption`. */
export const specWith = (base: CallSpec, given: Fields): CallSpec => {
  if (given !== noOptions) base.executor.checkOptions?.(given)
  const spec = given === noOptions ? base : specOf(base, given)
  const asyncContext = currentAsyncContext()
  if (spec.hooks !== undefined) spec.observed.useHooks()
  return asyncContext === undefined ? spec : { ...spec, asyncContext }
}

/** A member of a `Pool` and of its groups: gives the spec of jobs whose effects a function makes from their input. */
export const specMember: unique symbol = Symbol("effect-workpool/spec")

export interface HasSpec {
  readonly [specMember]: (work: (input: never) => unknown) => CallSpec
}
