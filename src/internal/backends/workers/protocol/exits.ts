/**
 * An `Exit` to a `WireExit` and back, for the result of a job or of a call.
 */
import type * as Cause from "effect/Cause"
import type * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Exit from "effect/Exit"
import { JobCancelled, JobTimeout, PoolClosed } from "../../../api/errors.ts"
import { decodeCause, decodeTaskError, encodeCause, encodeTaskError } from "../../../codec/exit.ts"
import type { Packed, Route, TaskCodecs, TaskError } from "../../../codec/wire.ts"
import type { Failure, StopCause, WireExit } from "./messages.ts"
import { decodeFor, encodeDefect } from "./redaction.ts"

/** Never throws. No fingerprint covers an error's schema, so errors are not laid out. */
export const encodeFailure = (codec: TaskCodecs, cause: Cause.Cause<unknown>, route: Route): Failure => {
  const pack = (error: unknown) => codec.error.pack([error], { ...route, sharesLayouts: false }, "copy")
  return encodeCause(cause, (error) => encodeTaskError(error, pack), encodeDefect)
}

/** Never throws. `receiver` has the services of whoever gets the exit, which say what a defect must hide. */
export const decodeExit = (
  codec: TaskCodecs,
  exit: WireExit,
  receiver: Context.Context<never>
): Exit.Exit<unknown, unknown> => {
  if (exit._tag === "Failure") {
    const decodeError = (error: TaskError<Packed>) =>
      // A module's worker has one codec for all its functions, which cannot name the one at fault.
      error._tag === "Codec" && error.task === ""
        ? codec[error.part]!.error(error.path, error.detail)
        : decodeTaskError(error, (own) => codec.error.unpack(own)[0])
    return Exit.failCause(decodeCause(exit.cause, decodeError, decodeFor(receiver)))
  }
  try {
    return Exit.succeed(exit.value && codec.success.unpack(exit.value)[0])
  } catch (error) {
    return Exit.fail(error)
  }
}

export const encodeStopCause = (error: unknown): StopCause | undefined => {
  if (error instanceof JobTimeout) {
    return { _tag: error._tag, message: error.message, option: error.option, after: Duration.toMillis(error.after) }
  }
  const isOfPool = error instanceof JobCancelled || error instanceof PoolClosed
  return isOfPool ? { _tag: error._tag, message: error.message } : undefined
}

export const decodeStopCause = (cause: StopCause): Error =>
  cause._tag === "JobTimeout"
    ? new JobTimeout({ phase: "running", option: cause.option, after: Duration.millis(cause.after) })
    : cause._tag === "JobCancelled"
      ? new JobCancelled()
      : new PoolClosed()
