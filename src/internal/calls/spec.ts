import type { JobGroup, JobRecord, JobSpec } from "../model/job.ts"
import type { JobPolicy } from "../model/settings.ts"
import type { Observed } from "../observers/observe.ts"
import type { Unclaimed } from "../observers/unclaimed.ts"
import type { Executor } from "../scheduler/executor.ts"

/** An open pool, before it is given its public members. */
export interface Core<Of = Executor> extends Observed {
  readonly executor: Of
  readonly policy: JobPolicy
}

/** A spec with what calls need of the pool, so that a job's record is all that they have to hold. */
export interface CallSpec extends JobSpec {
  readonly executor: Executor
  readonly unclaimed: Pick<Unclaimed, "take" | "decline">
}

export type CallJob = JobRecord<CallSpec>

/** The spec of a job that is given no options. */
export const baseSpec = (
  { executor, policy: { deadline, retry, timeout }, unclaimed }: Core,
  group: JobGroup | undefined,
  work: unknown,
  task: string | undefined
): CallSpec => ({
  executor,
  unclaimed,
  work,
  task,
  timeout,
  deadline,
  retry,
  hooks: undefined,
  group,
  workerIds: undefined
})
