/**
 * The messages between a pool and a worker, on a thread or in a process.
 *
 * A `ref` names one attempt of a job: the number of its offer if it was claimed from the shared queue, and a
 * negative number if it was sent. Both sides are always the same version of this package.
 */
import type * as LogLevel from "effect/LogLevel"
import type * as Tracer from "effect/Tracer"
import type { WorkerStartFailed } from "../../../api/errors.ts"
import type * as Job from "../../../api/job.ts"
import type { Packed, TaskError, WireCause } from "../../../codec/wire.ts"
import type { SpanId } from "../../../model/origin.ts"
import type { Thrown } from "../../../util/thrownData.ts"

/** In either direction: look at what the two share. */
export const WAKE = 0

export const logLevels: ReadonlyArray<LogLevel.LogLevel> = [
  "All",
  "Trace",
  "Debug",
  "Info",
  "Warn",
  "Error",
  "Fatal",
  "None"
]

/** The part of a span that crosses. */
export const idOf = ({ sampled, spanId, traceId }: SpanId): SpanId => ({ traceId, spanId, sampled })

export type Labels = readonly [
  name: string | undefined,
  key: Job.Key | undefined,
  attempt: number,
  id?: string | undefined,
  span?: SpanId | undefined
]

export interface SharedMemory {
  readonly _tag: "Memory"
  /** Identifies this worker, and no earlier or later one with its id. */
  readonly tag: number
  readonly queue: SharedArrayBuffer
  readonly worker: SharedArrayBuffer
  readonly maySpin: boolean
}

export interface Hello {
  readonly _tag: "Hello"
  /** Absent if the worker serves a module's exports. */
  readonly group: string | undefined
  /** The fingerprint of each task's codecs, by the task's name. */
  readonly tasks: ReadonlyMap<string, string>
  /** The fingerprint of the codec of the start-up data. */
  readonly data: string
}

export interface Init {
  readonly _tag: "Init"
  readonly workerId: number
  /** The pool's time as it sent this. */
  readonly at: number
  /** Jobs name their task by its position here. */
  readonly tasks: ReadonlyArray<string>
  readonly data: Packed
  readonly level: number
  readonly concurrency: number
  readonly afterJobs: number
  readonly afterHeapBytes: number
  /** Both sides lay out the values of every task alike. If not, they go by message, with tags. */
  readonly carriesValues: boolean
  /** Where the worker claims jobs, if it does. */
  readonly feed: SharedMemory | { readonly _tag: "File"; readonly part: number } | undefined
}

export interface JobRequest {
  readonly ref: number
  readonly id: number
  readonly task: number
  /** The submitter's minimum log level, as a position in `logLevels`. */
  readonly level: number
  /** Absent for a first attempt with no key, no span and the task's own name. */
  readonly labels: Labels | undefined
}

export type Failure = WireCause<TaskError<Packed>, Thrown>

/** The end of a job or a call. A stream ends with no value. */
export type WireExit =
  | { readonly _tag: "Success"; readonly value: Packed | undefined }
  | { readonly _tag: "Failure"; readonly cause: Failure }

/** A job or a success, laid out as `texts.ts` says. */
export interface Text {
  readonly _tag: "Text"
  readonly text: string
}

/** The error of the pool that stops a job. A `JobTimeout` has its `after` in milliseconds. */
export type StopCause = { readonly message: string } & (
  | { readonly _tag: "JobCancelled" | "PoolClosed" }
  | { readonly _tag: "JobTimeout"; readonly option: "timeout" | "deadline"; readonly after: number }
)

/** A module's pool has one task for `call` and one for `stream`. The payload of either is a name, and then the arguments. */
export const ModuleTask = { CALL: 0, STREAM: 1 } as const

export type ToWorker =
  | Text
  | Init
  | ({ readonly _tag: "Run"; readonly payload: Packed; readonly isStartAwaited: boolean } & JobRequest)
  | { readonly _tag: "Stop"; readonly ref: number; readonly cause: StopCause | undefined }
  | Reply
  /** The worker is to answer at once, with `Pong`. */
  | { readonly _tag: "Ping" }
  | { readonly _tag: "Close" }

/** What an item of the side channel is, and the `ref` of the job that sends it. */
export type ItemHead =
  | { readonly kind: "chunk"; readonly ref: number }
  /** `number` counts the attempt's reports, from 1. */
  | { readonly kind: "progress"; readonly ref: number; readonly number: number }
  /** Runs a task of a group that the worker's own `uses`. A call from the worker's Layer has no job. */
  | {
      readonly kind: "call"
      readonly ref: number | undefined
      readonly group: string
      readonly task: string
      readonly span: SpanId | undefined
    }

/** `value` has the elements of a chunk, a report or the payload of a call. With `replyTo`, the worker awaits a reply. */
export type Item<Kind extends ItemHead["kind"] = ItemHead["kind"]> = ItemHead & {
  readonly _tag: "Item"
  readonly kind: Kind
  readonly value: Packed
  readonly replyTo: number | undefined
}

/** How many elements a stream may send before it next waits for its reader. They go in the spool, if there is one. */
export interface Credit {
  readonly elements: number
  readonly spool: SharedArrayBuffer | undefined
}

/** The reader has taken a chunk, the pool has read a report, or a call has ended with `exit`. */
export interface Reply {
  readonly _tag: "Reply"
  readonly id: number
  readonly exit?: WireExit
  readonly credit?: Credit | undefined
}

export interface Log {
  readonly _tag: "Log"
  readonly ref: number | undefined
  readonly id: string | undefined
  /** The span that the line was logged in. */
  readonly spanId: string | undefined
  readonly level: LogLevel.Severity
  /** The line is the pool's, and no handler's. */
  readonly isOwn: boolean
  readonly message: Thrown
  readonly cause: WireCause<Thrown, Thrown>
  readonly annotations: Thrown
  readonly spans: ReadonlyArray<[label: string, timestamp: number]>
}

export interface SpanStart {
  readonly _tag: "SpanStart"
  readonly ref: number
  readonly spanId: string
  readonly parent: SpanId | undefined
  readonly name: string
  readonly kind: Tracer.SpanKind
  readonly sampled: boolean
  readonly startTime: bigint
}

export interface SpanEnd {
  readonly _tag: "SpanEnd"
  readonly spanId: string
  readonly endTime: bigint
  readonly failure: WireCause<Thrown, Thrown> | undefined
  readonly attributes: Thrown
  readonly events: ReadonlyArray<readonly [name: string, time: bigint, attributes: Thrown]>
  readonly links: ReadonlyArray<readonly [span: SpanId, attributes: Thrown]>
}

/** A result's bytes as Latin-1 text, which is the quickest to serialize, or their place in the child's ring. */
export type WrittenResult = string | readonly [offset: number, size: number]

export type FromWorker =
  /** `serve` has been called, or a module's worker is ready for its `Init`. */
  | Hello
  | Text
  | { readonly _tag: "Ready" }
  | { readonly _tag: "Pong" }
  | {
      readonly _tag: "NotReady"
      readonly reason: WorkerStartFailed["reason"]
      readonly detail: string
      readonly cause: Thrown
    }
  /** The worker is about to call the handler. */
  | { readonly _tag: "Started"; readonly ref: number; readonly at: number }
  /** A process has looked in the file, and is about to start `next`. With a `result`, job `ref` has succeeded. */
  | {
      readonly _tag: "Claimed"
      readonly ref: number
      readonly result: WrittenResult | undefined
      readonly at: number
      readonly next: number | undefined
    }
  /** With `startedAt`, this message stands for `Started` too. */
  | {
      readonly _tag: "Done"
      readonly ref: number
      readonly at: number
      readonly exit: WireExit
      readonly startedAt?: number
    }
  | Item
  /** The worker no longer awaits the reply with this id. */
  | { readonly _tag: "Cancel"; readonly id: number }
  /** From now on the job's latest report may be found here: in shared memory, or in the file at this path. */
  | {
      readonly _tag: "Mailbox"
      readonly ref: number
      readonly place: SharedArrayBuffer | string
      readonly capacity: number
    }
  /** A report did not fit its schema. */
  | { readonly _tag: "BadProgress"; readonly ref: number; readonly cause: Failure }
  /** The worker's heap has passed `recycle.afterHeapBytes`. */
  | { readonly _tag: "HeapFull" }
  /** A job that has ended left this promise rejected. The worker is finishing its other jobs, and takes no more. */
  | { readonly _tag: "StrayRejection"; readonly error: Thrown }
  | Log
  | SpanStart
  | SpanEnd
