import * as Duration from "effect/Duration"
import type * as Job from "../api/job.ts"
import type { AnyExit, JobRecord } from "./job.ts"

/** Outcomes count whole microseconds, which V8 stores without a box. */
export const toMicros = (millis: number): number => Math.round(1000 * millis)

/** The parts of an outcome that many jobs have in common. */
export type Summary = Pick<Job.Outcome, "name" | "key" | "workerId" | "attempts">

export const summaryOf = ({ attempt, key, name }: JobRecord): Summary => ({
  name,
  key,
  workerId: attempt?.workerId,
  attempts: attempt?.number ?? 0
})

export const makeOutcome = (
  id: string,
  { attempts, key, name, workerId }: Summary,
  waitMicros: number,
  runMicros: number,
  exit: AnyExit
): Job.Outcome => ({
  id,
  name,
  key,
  workerId,
  attempts,
  queuedFor: Duration.millis(waitMicros / 1000),
  ranFor: Duration.millis(runMicros / 1000),
  exit
})

/** Only valid once the job has settled. */
export const outcomeOf = (job: JobRecord): Job.Outcome =>
  makeOutcome(job.publicId, summaryOf(job), job.waitMicros ?? 0, toMicros(job.attempt?.runTime ?? 0), job.exit)
