/**
 * `status`, on a local pool.
 */
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import type * as Job from "../api/job.ts"
import type { JobRecord } from "../model/job.ts"
import * as check from "../options/check.ts"
import type { Finished } from "../scheduler/ids.ts"
import type { Scheduler } from "../scheduler/scheduler.ts"

/** Searches for the unsettled job that the pool has given this id. Those ids rise with age, so it starts at the nearer end. */
const numbered = ({ registry: { newest, oldest } }: Scheduler, id: string): JobRecord | undefined => {
  const number = Number(id)
  if (oldest === undefined || !(number >= oldest.id && number <= newest!.id)) return undefined
  let job = number - oldest.id < newest!.id - number ? oldest : newest!
  while (job.id < number) job = job.newer!
  while (job.id > number) job = job.older!
  return job.publicId === id ? job : undefined
}

const stateOf = ({ attempt, extras, state, submittedAt }: JobRecord, now: number): Job.State => {
  if (state === "running") return state
  const isInDelay = attempt === undefined && now < submittedAt + (extras?.delay ?? 0)
  return state === "retrying" || isInDelay ? "delayed" : "queued"
}

const ofUnsettled = (job: JobRecord, now: number): Job.Status => ({
  id: job.publicId,
  state: stateOf(job, now),
  attempts: job.attempt?.number ?? 0,
  progress: job.extras?.progress?.latest?.value,
  outcome: undefined
})

const ofFinished = ({ outcome, report, state }: Finished): Job.Status => ({
  id: outcome.id,
  state: state === "succeeded" ? state : "failed",
  attempts: outcome.attempts,
  progress: report?.value,
  outcome
})

const statusOf = (scheduler: Scheduler, task: string | undefined, id: string): Job.Status | undefined => {
  const finished = scheduler.ids.finished(id)
  if (finished !== undefined) return finished.task === task ? ofFinished(finished) : undefined
  const job = scheduler.ids.unsettled.get(id) ?? numbered(scheduler, id)
  const isFound = job !== undefined && job.spec.task === task && job.state !== "waitingForRoom"
  return isFound ? ofUnsettled(job, scheduler.loop.now()) : undefined
}

export const status = <Status>(
  scheduler: Scheduler,
  task: string | undefined,
  id: unknown
): Effect.Effect<Option.Option<Status>> =>
  Effect.sync(() => {
    // A worker may have started the job without a word to the pool.
    scheduler.loop.step(() => scheduler.refresh())
    return Option.fromUndefinedOr(statusOf(scheduler, task, check.string("id", id)) as Status | undefined)
  })
