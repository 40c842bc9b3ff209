/**
 * What a worker is told about a job, whether by message or in the shared queue.
 */
import * as Context from "effect/Context"
import * as References from "effect/References"
import type { Cursor, WriteResult } from "../../../codec/binary/cursor.ts"
import { writeValue } from "../../../codec/binary/tagged.ts"
import type { TaskCodecs } from "../../../codec/wire.ts"
import type { JobRecord } from "../../../model/job.ts"
import { OfferHeader as Header } from "../protocol/memory.ts"
import { idOf, type Labels, logLevels } from "../protocol/messages.ts"

/** The `work` in the spec of a job for a worker. */
export interface Work extends TaskCodecs {
  /** The task's position in its group. */
  readonly index: number
}

export const workOf = (job: JobRecord): Work => job.spec.work as Work

export const labelsOf = ({ extras, key, name, spec }: JobRecord, attempt: number): Labels | undefined => {
  const span = extras?.span ?? extras?.origin?.span
  if (extras?.id !== undefined || span !== undefined) return [name, key, attempt, extras?.id, span && idOf(span)]
  return attempt === 1 && key === undefined && name === spec.task ? undefined : [name, key, attempt]
}

/** Writes the offer of a job's attempt from the cursor on. `readOffer` reads it. */
export const writeOffer = (job: JobRecord, attempt: number, level: number, cursor: Cursor): WriteResult => {
  const { at: start, view } = cursor
  const { index, payload } = workOf(job)
  const labels = labelsOf(job, attempt)
  cursor.at += Header.BYTES
  let result = labels === undefined ? "written" : writeValue(labels, cursor)
  try {
    if (result === "written") result = payload.write(job.input, cursor)
  } catch {
    // It fails when it is sent by message, as a job that has started.
    return "unsupported"
  }
  view.setInt32(start + Header.SIZE, cursor.at - start, true)
  view.setUint16(start + Header.TASK, index, true)
  view.setUint8(start + Header.LEVEL, level)
  view.setUint8(start + Header.HAS_LABELS, labels === undefined ? 0 : 1)
  view.setFloat64(start + Header.ID, job.id, true)
  return result
}

export const levelOf = (context: Context.Context<never>): number =>
  logLevels.indexOf(Context.get(context, References.MinimumLogLevel))
