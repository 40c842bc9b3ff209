/**
 * How a `Cause` crosses. A task's own errors go through its schema, and defects as `thrownData.ts` says.
 */
import * as Cause from "effect/Cause"
import * as Exit from "effect/Exit"
import { identity } from "effect/Function"
import {
  BackendError,
  CodecError,
  InvalidOption,
  JobCancelled,
  JobTimeout,
  PoolClosed,
  QueueFull,
  WorkerCrashed,
  WorkerStartFailed
} from "../api/errors.ts"
import { defineField, isError } from "../util/classes.ts"
import { isInstance } from "../util/isInstance.ts"
import { describeThrown } from "../util/thrown.ts"
import type { TaskCodec } from "./codec.ts"
import { codecError, type TaskError, type WireCause } from "./wire.ts"

export const encodeCause = <E, D>(
  cause: Cause.Cause<unknown>,
  error: (error: unknown) => E,
  defect: (defect: unknown) => D
): WireCause<E, D> =>
  cause.reasons.map((reason) => {
    if (reason._tag === "Interrupt") return ["Interrupt"]
    return reason._tag === "Fail" ? ["Fail", error(reason.error)] : ["Die", defect(reason.defect)]
  })

export const decodeCause = <E, D>(
  cause: WireCause<E, D>,
  error: (error: E) => unknown,
  defect: (defect: D) => unknown
): Cause.Cause<unknown> =>
  Cause.fromReasons(
    cause.map((reason) => {
      if (reason[0] === "Interrupt") return Cause.makeInterruptReason()
      return reason[0] === "Fail" ? Cause.makeFailReason(error(reason[1])) : Cause.makeDieReason(defect(reason[1]))
    })
  )

const ofHandlers = new WeakSet<object>()

/** Whether a handler failed with this error. It may be of a pool's own class, from some pool that the handler used. */
export const isOfHandler = (error: unknown): boolean => isInstance(error, Error) && ofHandlers.has(error)

const poolErrors = [
  BackendError,
  CodecError,
  InvalidOption,
  JobCancelled,
  JobTimeout,
  PoolClosed,
  QueueFull,
  WorkerCrashed,
  WorkerStartFailed
]

/** Whether a pool has ended a job with this error, and no handler has failed with it. */
export const isPoolError = (error: unknown): boolean =>
  !isOfHandler(error) && poolErrors.some((type) => isInstance<Error>(error, type))

const MAX_CAUSES = 8

/** An error and its causes, as far as they can be read. */
const chainOf = (error: unknown): Array<Error> => {
  const chain: Array<Error> = []
  try {
    for (let at = error; isError(at) && chain.length <= MAX_CAUSES && !chain.includes(at); at = at.cause) chain.push(at)
  } catch {
    // A getter has thrown.
  }
  return chain
}

/** The stacks of a task's error and of its causes, which its schema leaves out. */
export const stacksOf = (error: unknown): Array<string> =>
  chainOf(error).map((each) => {
    try {
      return typeof each.stack === "string" ? each.stack : ""
    } catch {
      return ""
    }
  })

/** A decoded error is a new one, whose own stack would show only the decoder. */
export const withStacks = (error: unknown, stacks: ReadonlyArray<string>): unknown => {
  for (const [at, each] of chainOf(error).entries()) {
    if (!stacks[at] || Object.isSealed(each)) continue
    defineField(each, "stack", stacks[at], Object.prototype.propertyIsEnumerable.call(each, "stack"))
  }
  return error
}

/** Never throws: an error that does not fit becomes a `CodecError`. */
export const encodeTaskError = <Encoded>(error: unknown, encode: (error: unknown) => Encoded): TaskError<Encoded> => {
  if (isInstance(error, CodecError)) return codecError(error)
  try {
    return { _tag: "Declared", encoded: encode(error), stacks: stacksOf(error) }
  } catch (problem) {
    return codecError(problem as CodecError, ` (the handler failed with ${describeThrown(error)})`)
  }
}

export const decodeTaskError = <Encoded>(sent: TaskError<Encoded>, decode: (encoded: Encoded) => unknown): unknown => {
  if (sent._tag === "Codec") {
    return new CodecError({ task: sent.task, part: sent.part, path: sent.path, detail: sent.detail })
  }
  try {
    const error = withStacks(decode(sent.encoded), sent.stacks)
    if (isInstance(error, Error)) ofHandlers.add(error)
    return error
  } catch (problem) {
    return problem
  }
}

/** What a caller would get if the handler that ended so had run on a worker. */
export const roundTripExit = (codec: TaskCodec, exit: Exit.Exit<unknown, unknown>): Exit.Exit<unknown, unknown> => {
  const { error, success, task } = codec
  if (exit._tag === "Failure") {
    const sent = encodeCause(exit.cause, (each) => encodeTaskError(each, (own) => error.encode(own)), identity)
    return Exit.failCause(decodeCause(sent, (each) => decodeTaskError(each, (own) => error.decode(own)), identity))
  }
  try {
    return task.stream ? Exit.void : Exit.succeed(success.decode(success.encode(exit.value)))
  } catch (problem) {
    return Exit.fail(problem)
  }
}
