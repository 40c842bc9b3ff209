/**
 * What `status` and `list` make of a stored job. Nothing here counts as a job of the pool.
 */
import * as Exit from "effect/Exit"
import * as Result from "effect/Result"
import { BackendError } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type { Codec, TaskCodec } from "../../../codec/codec.ts"
import { makeOutcome, toMicros } from "../../../model/outcome.ts"
import { asStored, loadExit } from "../store/exits.ts"
import type { End, StoredJob } from "../store/store.ts"
import { isFinished } from "./remoteJob.ts"

/** Nothing if this side cannot decode it. */
const decoded = (codec: Codec | undefined, stored: unknown): unknown =>
  codec && Result.getOrUndefined(Result.try(() => codec.decode(stored)))

const outcomeOf = ({ attempts, data, id, task }: StoredJob, end: End, codec: TaskCodec | undefined): Job.Outcome => {
  const labels = { name: data?.name ?? task, key: data?.key }
  if (end instanceof BackendError)
    return makeOutcome(id, { ...labels, attempts, workerId: undefined }, 0, 0, Exit.fail(end))
  const exit = loadExit(codec ?? asStored, end.exit ?? { success: undefined })
  const summary = { ...labels, attempts: end.attempts, workerId: end.workerId }
  return makeOutcome(id, summary, toMicros(end.queuedFor), toMicros(end.ranFor), exit)
}

/** `codec` is that of the job's task, if this side has it. */
export const statusOf = (job: StoredJob, codec: TaskCodec | undefined): Job.Status => {
  const { id, progress, state } = job
  const outcome = isFinished(job) ? outcomeOf(job, job.outcome!, codec) : undefined
  return {
    id,
    state,
    attempts: outcome?.attempts ?? job.attempts,
    progress: progress && decoded(codec?.progress, progress.value),
    outcome
  }
}

export const listed = (job: StoredJob, codec: TaskCodec | undefined): object => ({
  ...statusOf(job, codec),
  task: job.task,
  payload: job.data && decoded(codec?.payload, job.data.payload),
  consumer: job.consumer
})
