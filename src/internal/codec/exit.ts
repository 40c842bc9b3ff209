/**
 * How a handler's result crosses: values and typed errors through their schemas, defects as `thrown.ts` says.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { CodecError } from "../api/errors.ts"
import type { TaskCodec } from "./codec.ts"
import { describeThrown } from "../util/thrown.ts"

export type WireReason =
  | { readonly _tag: "Fail"; readonly error: unknown }
  | { readonly _tag: "Die"; readonly defect: unknown }
  | { readonly _tag: "Interrupt" }
  | ({ readonly _tag: "Codec" } & Pick<CodecError, "task" | "part" | "path" | "detail">)

export type WireExit =
  | { readonly _tag: "Success"; readonly value: unknown }
  | { readonly _tag: "Failure"; readonly reasons: ReadonlyArray<WireReason> }

const ofHandlers = new WeakSet<object>()

/** Whether a handler failed with this error. It may be of a pool's own class, from some pool that the handler used. */
export const isOfHandler = (error: unknown): boolean => error instanceof Error && ofHandlers.has(error)

type Convert = (thrown: never) => unknown

const codecReason = ({ detail, part, path, task }: CodecError, more = ""): WireReason => ({
  _tag: "Codec",
  task,
  part,
  path: path.map((key) => (typeof key === "symbol" ? String(key) : key)),
  detail: detail + more
})

export const codecFailure = (error: CodecError): WireExit => ({ _tag: "Failure", reasons: [codecReason(error)] })

const encodeReason = (codec: TaskCodec, reason: Cause.Reason<unknown>, defect: Convert): WireReason => {
  if (reason._tag === "Interrupt") return { _tag: "Interrupt" }
  if (reason._tag === "Die") return { _tag: "Die", defect: defect(reason.defect as never) }
  if (reason.error instanceof CodecError) return codecReason(reason.error)
  try {
    return { _tag: "Fail", error: codec.error.encode(reason.error) }
  } catch (error) {
    return codecReason(error as CodecError, ` (the handler failed with ${describeThrown(reason.error)})`)
  }
}

/** Never throws: a value that does not fit becomes a failure. */
export const encodeExit = (
  codec: TaskCodec,
  exit: Exit.Exit<unknown, unknown>,
  defect: Convert,
  marked?: Array<object>
): WireExit => {
  if (exit._tag === "Failure") {
    return { _tag: "Failure", reasons: exit.cause.reasons.map((reason) => encodeReason(codec, reason, defect)) }
  }
  try {
    return { _tag: "Success", value: codec.task.stream ? undefined : codec.success.encode(exit.value, marked) }
  } catch (error) {
    return codecFailure(error as CodecError)
  }
}

const decodeReason = (codec: TaskCodec, reason: WireReason, defect: Convert): Cause.Reason<unknown> => {
  switch (reason._tag) {
    case "Interrupt":
      return Cause.makeInterruptReason()
    case "Die":
      return Cause.makeDieReason(defect(reason.defect as never))
    case "Codec": {
      const { detail, part, path, task } = reason
      return Cause.makeFailReason(new CodecError({ task, part, path, detail }))
    }
    case "Fail":
      try {
        const error = codec.error.decode(reason.error)
        if (error instanceof Error) ofHandlers.add(error)
        return Cause.makeFailReason(error)
      } catch (error) {
        return Cause.makeFailReason(error)
      }
  }
}

const decodeSuccess = (codec: TaskCodec, value: unknown): Exit.Exit<unknown, unknown> => {
  try {
    return codec.task.stream ? Exit.void : Exit.succeed(codec.success.decode(value))
  } catch (error) {
    return Exit.fail(error)
  }
}

export const decodeExit = (codec: TaskCodec, exit: WireExit, defect: Convert): Exit.Exit<unknown, unknown> =>
  exit._tag === "Success"
    ? decodeSuccess(codec, exit.value)
    : Exit.failCause(Cause.fromReasons(exit.reasons.map((reason) => decodeReason(codec, reason, defect))))
