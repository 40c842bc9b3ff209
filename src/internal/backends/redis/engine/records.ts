/**
 * How this package's records are kept in the fields of a BullMQ job.
 */
import * as Schema from "effect/Schema"
import { BackendError } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import { quote } from "../../../util/text.ts"
import { describeThrown } from "../../../util/thrown.ts"
import { framesOf } from "../store/defects.ts"
import {
  parseJson,
  readJobData,
  readOutcome,
  readProgress,
  type Reason,
  type StoredOutcome,
  type StoredProgress
} from "../store/format.ts"
import type { End, Failure, NewJob, StoredJob } from "../store/store.ts"
import { labelOf, publicId, redisPriority } from "./keys.ts"

/** The `failedReason` that BullMQ gives a job that has lost its consumer too often. */
export const STALLED = "job stalled more than allowable limit"

/** The most that a dashboard is given of an error's fields, and of its stack. The outcome has all of both. */
const MAX_SHOWN = 1500

export const lineForPeople = (error: unknown, max?: number): string =>
  describeThrown(error, max).replace(/\s+/g, " ").toWellFormed()

const reasonsOf = (end: End): ReadonlyArray<Reason> =>
  !(end instanceof BackendError) && end.exit !== undefined && "failure" in end.exit ? end.exit.failure : []

const withReasons = (outcome: StoredOutcome, change: (reason: Reason, at: number) => Reason): StoredOutcome => ({
  ...outcome,
  exit: { failure: reasonsOf(outcome).map(change) }
})

/** Whether a job that has ended so may have stacks, which its event lacks. */
export const mayHaveStacks = (end: End): boolean => reasonsOf(end).some(({ kind }) => kind === "error")

/** A line for people at a dashboard, then the outcome, which must be sealed. */
export const failedReason = ({ error, outcome }: Failure): string =>
  `${lineForPeople(error)}\n${JSON.stringify(withReasons(outcome, (reason) => ({ ...reason, stacks: undefined })))}`

/** The other fields of a failed job. Dashboards show `stacktrace` in place of `failedReason`, so it has the error's fields too. */
export const failureFields = ({ error, outcome }: Failure): Record<string, string> => ({
  stacktrace: JSON.stringify([`${lineForPeople(error, MAX_SHOWN)}\n${framesOf(error).slice(0, MAX_SHOWN)}`.trimEnd()]),
  "workpool.stacks": JSON.stringify(reasonsOf(outcome).map((reason) => ("stacks" in reason ? reason.stacks : [])))
})

/** As `failureFields`, for a job that has only a `failedReason`. */
export const shownAs = (reason: string): Record<string, string> => ({
  stacktrace: JSON.stringify(reason.split("\n", 1))
})

const isStacks = Schema.is(Schema.Array(Schema.Array(Schema.String)))

const withStacks = (end: End, text: string | null): End => {
  const stacks = mayHaveStacks(end) ? parseJson(text) : undefined
  return isStacks(stacks) ? withReasons(end as StoredOutcome, (reason, at) => ({ ...reason, stacks: stacks[at] })) : end
}

/** Reads an outcome from JSON, or from the last line of a `failedReason`. */
export const parseEnd = (text: string): End => {
  if (text === STALLED) {
    const detail =
      "The job's consumers died or lost its lock more often than maxStalls allows. " +
      "Look for a handler that crashes its process, or blocks it for longer than lockDuration."
    return new BackendError({ reason: "stalled", detail })
  }
  const record = parseJson(text.slice(text.lastIndexOf("\n") + 1))
  if (record !== undefined) return readOutcome(record)
  return new BackendError({ reason: "format", detail: `BullMQ ended the job, with ${quote(text, 200)}.` })
}

export const ifReadable = <A>(record: A | BackendError): A | undefined =>
  record instanceof BackendError ? undefined : record

export const parseProgress = (text: string): StoredProgress | undefined => ifReadable(readProgress(parseJson(text)))

/** The arguments of the `add` script. */
export const addArguments = (jobs: ReadonlyArray<NewJob>): Array<string | number> => {
  const args: Array<string | number> = []
  for (const { cost = "", data, delay, key, priority, ref, submittedAt, task, tenant } of jobs)
    args.push(ref, task, data, redisPriority(priority), submittedAt, delay, labelOf(key), labelOf(tenant), cost)
  return args
}

type Field = string | null

/** A job as the scripts describe it. */
export type Described = [
  ref: string,
  state: Job.State,
  task: string,
  attempts: number,
  outcome: Field,
  progress: Field,
  data: Field,
  lock: Field,
  stacks: Field
]

export const storedJob = ([
  ref,
  state,
  task,
  attempts,
  outcome,
  progress,
  data,
  lock,
  stacks
]: Described): StoredJob => ({
  ref,
  id: publicId(ref),
  task,
  state,
  attempts,
  outcome:
    outcome !== null || state === "succeeded" || state === "failed"
      ? withStacks(parseEnd(outcome ?? ""), stacks)
      : undefined,
  progress: progress === null ? undefined : parseProgress(progress),
  data: data === null ? undefined : ifReadable(readJobData(parseJson(data))),
  consumer: lock?.replace(/:\d+$/, "")
})
