/**
 * What a worker's core knows of codecs and failures. This file loads no Effect.
 */
import type { CodecError } from "../api/errors.ts"
import type { Handover, Route } from "./binary/attachments.ts"
import type { Cursor, WriteResult } from "./binary/cursor.ts"
import type { Packed } from "./binary/packed.ts"

export type { Handover, Packed, Route }

/** The fields of a `CodecError`. */
export type CodecProblem = Pick<CodecError, "task" | "part" | "path" | "detail">

/** Carries one kind of value, such as a task's payloads. Its methods throw only what `error` gives. */
export interface ValueCodec {
  /** The last value that was packed had something to transfer. The next is likely to, and then cannot be written. */
  readonly transfers: boolean
  /** Writes to a ring or a file, if the value needs no attachment. The cursor moves only if it is "written". */
  write(value: unknown, cursor: Cursor): WriteResult
  read(cursor: Cursor): unknown
  pack(values: ReadonlyArray<unknown>, route: Route, handover: Handover): Packed
  unpack(packed: Packed): Array<unknown>
  error(path: ReadonlyArray<PropertyKey>, detail: string): CodecProblem
}

export interface TaskCodecs {
  readonly task: { readonly stream: boolean }
  readonly payload: ValueCodec
  /** For a stream, that of its elements. */
  readonly success: ValueCodec
  readonly error: ValueCodec
  readonly progress: ValueCodec | undefined
}

/** The one form in which a `Cause` crosses: that of a job, a call, a log line or a span. */
export type WireCause<Error, Defect> = ReadonlyArray<
  readonly ["Fail", Error] | readonly ["Die", Defect] | readonly ["Interrupt"]
>

/** A task's own error, with the stacks that its schema leaves out, or a value that could not cross. */
export type TaskError<Encoded> =
  | { readonly _tag: "Declared"; readonly encoded: Encoded; readonly stacks: ReadonlyArray<string> }
  | ({ readonly _tag: "Codec" } & CodecProblem)

export const codecError = ({ detail, part, path, task }: CodecProblem, more: string = ""): TaskError<never> => ({
  _tag: "Codec",
  task,
  part,
  path: path.map((key) => (typeof key === "symbol" ? String(key) : key)),
  detail: detail + more
})

/** Takes what a `ValueCodec` threw. */
export const codecFailure = (thrown: unknown): WireCause<TaskError<never>, never> => [
  ["Fail", codecError(thrown as CodecProblem)]
]
