/**
 * What a worker is told about a job, whether by message or on the board.
 */
import * as Context from "effect/Context"
import * as References from "effect/References"
import type { Ticket } from "../../../model/job.ts"
import type { TaskCodec } from "../../../codec/codec.ts"
import { type Labels, logLevels } from "../protocol/messages.ts"

/** The `work` of a supervised job's spec. */
export interface Work extends TaskCodec {
  /** The task's position in its group. */
  readonly index: number
}

export const workOf = (ticket: Ticket): Work => ticket.spec.work as Work

export const labelsOf = (ticket: Ticket, attempt: number): Labels | undefined =>
  ticket.extras?.id !== undefined
    ? [ticket.name, ticket.key, attempt, ticket.extras.id]
    : attempt === 1 && ticket.key === undefined && ticket.name === ticket.spec.task
      ? undefined
      : [ticket.name, ticket.key, attempt]

export const levelOf = (context: Context.Context<never>): number =>
  logLevels.indexOf(Context.get(context, References.MinimumLogLevel))

export interface Encoded {
  readonly payload: unknown
  /** What the schema asks to have transferred. */
  readonly marked: ReadonlyArray<object>
}

/** Throws `CodecError`. */
export const encodePayload = (ticket: Ticket, marked: Array<object>): unknown =>
  workOf(ticket).payload.encode(ticket.payload, marked)
