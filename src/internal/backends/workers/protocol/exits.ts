/**
 * An `Exit` to a `WireExit` and back, for the result of a job or of a call.
 */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Exit from "effect/Exit"
import type { TaskCodec } from "../../../codec/codec.ts"
import { decodeCause, decodeTaskError, encodeCause, encodeTaskError } from "../../../codec/exit.ts"
import type { Packed, Route, TaskError } from "../../../codec/wire.ts"
import type { Failure, WireExit } from "./messages.ts"
import { decodeFor, encodeDefect } from "./redaction.ts"

/** Never throws. No fingerprint covers an error's schema, so errors are not laid out. */
export const encodeFailure = (codec: TaskCodec, cause: Cause.Cause<unknown>, route: Route): Failure => {
  const pack = (error: unknown) => codec.error.pack([error], { ...route, sharesLayouts: false }, "copy")
  return encodeCause(cause, (error) => encodeTaskError(error, pack), encodeDefect)
}

/** Never throws. `receiver` has the services of whoever gets the exit, which say what a defect must hide. */
export const decodeExit = (
  codec: TaskCodec,
  exit: WireExit,
  receiver: Context.Context<never>
): Exit.Exit<unknown, unknown> => {
  if (exit._tag === "Failure") {
    const decodeError = (error: TaskError<Packed>) => decodeTaskError(error, (own) => codec.error.unpack(own)[0])
    return Exit.failCause(decodeCause(exit.cause, decodeError, decodeFor(receiver)))
  }
  try {
    return Exit.succeed(exit.value && codec.success.unpack(exit.value)[0])
  } catch (error) {
    return Exit.fail(error)
  }
}
