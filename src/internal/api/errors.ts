import type * as Cause from "effect/Cause"
import * as Data from "effect/Data"
import * as Duration from "effect/Duration"
import { oneLine, pathText, quote } from "../util/text.ts"
import { describeThrown } from "../util/thrown.ts"

// The classes extend named constants, as `isolatedDeclarations` allows no call in an `extends` clause.
type Tagged<Tag extends string> = new <Fields extends object = {}>(
  fields: {} extends Fields ? void : Fields
) => Cause.YieldableError & { readonly _tag: Tag } & Readonly<Fields>

const tagged = <Tag extends string>(tag: Tag) => Data.TaggedError(tag) as unknown as Tagged<Tag>

const PoolClosedBase: Tagged<"PoolClosed"> = tagged("PoolClosed")
const QueueFullBase: Tagged<"QueueFull"> = tagged("QueueFull")
const JobTimeoutBase: Tagged<"JobTimeout"> = tagged("JobTimeout")
const JobCancelledBase: Tagged<"JobCancelled"> = tagged("JobCancelled")
const InvalidOptionBase: Tagged<"InvalidOption"> = tagged("InvalidOption")
const WorkerStartFailedBase: Tagged<"WorkerStartFailed"> = tagged("WorkerStartFailed")
const WorkerCrashedBase: Tagged<"WorkerCrashed"> = tagged("WorkerCrashed")
const CodecErrorBase: Tagged<"CodecError"> = tagged("CodecError")
const BackendErrorBase: Tagged<"BackendError"> = tagged("BackendError")

const because = (cause: unknown): string => (cause === undefined ? "" : ` Cause: ${describeThrown(cause)}`)

/** The pool was closed before the job was accepted, or closing it ended the job. */
export class PoolClosed extends PoolClosedBase {
  override get message(): string {
    return "The pool is closed. Submit jobs while its scope is open, and call close() or awaitIdle before the scope ends to let them finish."
  }
}

/** The queue, or the tenant's part of it, had no room for the job (`whenFull: "reject"`), or dropped it for a newer one (`"dropOldest"`). */
export class QueueFull extends QueueFullBase<{ capacity: number }> {
  override get message(): string {
    return `The pool's queue is full (capacity ${this.capacity}). Try again later, raise queue.capacity, or set queue.whenFull to "wait".`
  }
}

/** A job's `timeout` or `deadline` ran out. By the time anyone sees this, the job has stopped. */
export class JobTimeout extends JobTimeoutBase<{
  /** `"queued"` covers back-off between attempts too. */
  phase: "queued" | "running"
  /** Which limit ran out. */
  option: "timeout" | "deadline"
  after: Duration.Duration
}> {
  override get message(): string {
    const advice = this.phase === "queued" ? "add workers" : "make the job shorter"
    return `The job's ${this.option} of ${Duration.format(this.after)} ran out while it was ${this.phase}. Raise the ${this.option}, or ${advice}.`
  }
}

/** The job was ended by `cancel` or `clear`, by its caller's interruption, or by a failure in its batch or `failFast` group. */
export class JobCancelled extends JobCancelledBase {
  override get message(): string {
    return "The job was cancelled: by cancel or clear, by its caller, or after another job of its batch or group failed. Submit it again if it is still needed."
  }
}

/** An option has a value that it cannot take. A typed error in the members that control a pool, such as `resize`, and a defect in those that make one or give it jobs. */
export class InvalidOption extends InvalidOptionBase<{ option: string; expected: string; received: string }> {
  override get message(): string {
    return `Invalid option ${quote(this.option)}: expected ${this.expected}, got ${this.received}.`
  }
}

/**
 * A worker could not be made ready: its Layer, `whenReady` or entry file failed, it took longer than `startTimeout`,
 * or it serves another group or lacks a task.
 */
export class WorkerStartFailed extends WorkerStartFailedBase<{
  reason: "layer" | "whenReady" | "missingEntry" | "import" | "noServe" | "wrongGroup" | "missingTask" | "timeout"
  /** What went wrong, and what to do about it. */
  detail: string
  cause?: unknown
}> {
  override get message(): string {
    return `A worker failed to start: ${this.detail}${because(this.cause)}`
  }
}

/** The thread or process died while it ran the job. `retry` covers this. */
export class WorkerCrashed extends WorkerCrashedBase<{
  /** `"killed"`: the pool killed the worker, because it did not answer, or another job on it did not stop, within `killAfter`. */
  reason: "exit" | "signal" | "error" | "killed"
  exitCode?: number | undefined
  signal?: string | undefined
  cause?: unknown
}> {
  override get message(): string {
    const how = {
      exit: `exited with code ${this.exitCode}`,
      signal: `was ended by ${this.signal}`,
      error: "died of an uncaught error",
      killed: "was killed, because another job on it did not stop within killAfter, or it went silent"
    }[this.reason]
    // A consumer on a later release may have stored a reason that this one does not know.
    return `The job's worker ${how ?? "died"}. Set retry to run such jobs again on another worker.${because(this.cause)}`
  }
}

/** Room for Schema's message and for what a handler failed with. */
const MAX_DETAIL = 700

/** A value did not fit its task's schema, or could not be sent. It is never retried. */
export class CodecError extends CodecErrorBase<{
  task: string
  part: "payload" | "success" | "error" | "progress"
  /** The keys that lead from the whole value to the part at fault. */
  path: ReadonlyArray<PropertyKey>
  detail: string
}> {
  override get message(): string {
    const path = pathText(this.path)
    return `Task ${quote(this.task)} has a bad value at ${this.part}${path}: ${oneLine(this.detail, MAX_DETAIL)}. Mend the value or the task's ${this.part} schema.`
  }
}

/** Redis, or the queue in it, could not take the job or see it through. It is never retried. */
export class BackendError extends BackendErrorBase<{
  /**
   * - `"unreachable"`: Redis has not answered for `unreachableAfter`. A job that it has stored may still run.
   * - `"refused"`: Redis gave an error such as a wrong password, or has refused writes for `unreachableAfter`.
   * - `"stalled"`: the job lost its consumer more often than `maxStalls` allows.
   * - `"lost"`: the job is no longer in Redis.
   * - `"idTaken"`: the id belongs to a job of another task.
   * - `"missingTask"`: no live consumer has had the job's task for `waitForTask`.
   * - `"format"`: the job was written by a later release or another program, or the installed BullMQ keeps jobs in another way.
   * - `"closed"`: a `BullPool` that has closed was told to read or control its group.
   */
  reason: "unreachable" | "refused" | "stalled" | "lost" | "idTaken" | "missingTask" | "format" | "closed"
  /** What went wrong, and what to do about it. */
  detail: string
  cause?: unknown
}> {
  override get message(): string {
    return `${this.detail}${because(this.cause)}`
  }
}
