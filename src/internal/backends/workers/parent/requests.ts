/**
 * What a worker is told about a job, whether by message or in the shared queue.
 */
import * as Context from "effect/Context"
import * as References from "effect/References"
import type { TaskCodec } from "../../../codec/codec.ts"
import type { JobRecord } from "../../../model/job.ts"
import { idOf, type Labels, logLevels } from "../protocol/messages.ts"

/** The `work` in the spec of a job for a worker. */
export interface Work extends TaskCodec {
  /** The task's position in its group. */
  readonly index: number
}

export const workOf = (job: JobRecord): Work => job.spec.work as Work

export const labelsOf = ({ extras, key, name, spec }: JobRecord, attempt: number): Labels | undefined => {
  const span = extras?.span ?? extras?.origin?.span
  if (extras?.id !== undefined || span !== undefined) return [name, key, attempt, extras?.id, span && idOf(span)]
  return attempt === 1 && key === undefined && name === spec.task ? undefined : [name, key, attempt]
}

export const levelOf = (context: Context.Context<never>): number =>
  logLevels.indexOf(Context.get(context, References.MinimumLogLevel))
