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
import type { WireExit } from "../../../codec/exit.ts"
import type { SpanId } from "../../../model/origin.ts"
import type { Thrown, WireCause } from "../../../util/thrown.ts"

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
  readonly group: string
  /** The fingerprint of each task's codecs, by the task's name. */
  readonly tasks: ReadonlyMap<string, string>
}

export interface Init {
  readonly _tag: "Init"
  readonly workerId: number
  /** The pool's time as it sent this. */
  readonly at: number
  /** Jobs name their task by its position here. */
  readonly tasks: ReadonlyArray<string>
  readonly data: unknown
  readonly level: number
  readonly concurrency: number
  readonly afterJobs: number
  readonly afterHeapBytes: number
  /** Both sides lay out the values of every task alike. If not, they go by message, and Schema judges them. */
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

/** In place of a message that a process or its pool could not read. A process sends it back, and the pool deals with it. */
export interface Unreadable {
  readonly _tag: "Unreadable"
  readonly of: "data" | "payload" | "success" | "error" | "chunk" | "progress" | "call" | "answer" | "report"
  readonly ref: number
  readonly why: string
}

/** A job or a success, laid out as `texts.ts` says. */
export interface Text {
  readonly _tag: "Text"
  readonly text: string
}

export type ToWorker =
  | Text
  | Init
  | Unreadable
  /** `copied` is how many bytes of binary data were copied for the payload. */
  | ({
      readonly _tag: "Run"
      readonly payload: unknown
      readonly copied: number
      readonly isStartAwaited: boolean
    } & JobRequest)
  | { readonly _tag: "Stop"; readonly ref: number }
  /** The reader of a stream has taken the last chunk. */
  | { readonly _tag: "More"; readonly ref: number }
  /** The pool has read this many more `Progress` messages of the job. */
  | { readonly _tag: "ProgressRead"; readonly ref: number; readonly count: number }
  | Answer
  /** The worker is to answer at once, with `Pong`. */
  | { readonly _tag: "Ping" }
  | { readonly _tag: "Close" }

/** A worker runs a task of a group that its own `uses`. Here `ref` is the number of the call. */
export interface Call {
  readonly _tag: "Call"
  readonly ref: number
  /** The `ref` of the job that makes it, unless the worker's Layer does. */
  readonly job: number | undefined
  readonly group: string
  readonly task: string
  readonly payload: unknown
  readonly span: SpanId | undefined
}

export interface Answer {
  readonly _tag: "Answer"
  readonly ref: number
  readonly exit: WireExit
}

/** One report. It is either `encoded` or, if it was held back, `written`. */
export interface Progress {
  readonly _tag: "Progress"
  readonly ref: number
  /** Counts the attempt's reports, from 1. */
  readonly number: number
  readonly encoded?: unknown
  readonly written?: Uint8Array
}

export interface Log {
  readonly _tag: "Log"
  readonly ref: number | undefined
  readonly id: string | undefined
  /** The span that the line was logged in. */
  readonly spanId: string | undefined
  readonly level: LogLevel.Severity
  readonly message: Thrown
  readonly cause: WireCause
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
  readonly failure: WireCause | undefined
  readonly attributes: Thrown
  readonly events: ReadonlyArray<readonly [name: string, time: bigint, attributes: Thrown]>
  readonly links: ReadonlyArray<readonly [span: SpanId, attributes: Thrown]>
}

/** A result's bytes as Latin-1 text, which is the quickest to serialize, or their place in the child's ring. */
export type WrittenResult = string | readonly [offset: number, size: number]

export type FromWorker =
  /** `serve` has been called. */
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
  /** It is about to call the handler. */
  | { readonly _tag: "Started"; readonly ref: number; readonly at: number }
  /** From a process: it has looked in the file, and is about to start `next`. With a `result`, job `ref` has succeeded. */
  | {
      readonly _tag: "Claimed"
      readonly ref: number
      readonly result: WrittenResult | undefined
      readonly at: number
      readonly next: number | undefined
    }
  | { readonly _tag: "Chunk"; readonly ref: number; readonly elements: ReadonlyArray<unknown> }
  /** With `startedAt`, it stands for `Started` too. */
  | {
      readonly _tag: "Done"
      readonly ref: number
      readonly at: number
      readonly exit: WireExit
      readonly startedAt?: number
    }
  | Progress
  /** From now on the job's latest report may be found here: in shared memory, or in the file at this path. */
  | { readonly _tag: "Mailbox"; readonly ref: number; readonly place: SharedArrayBuffer | string }
  /** A report did not fit its schema. */
  | { readonly _tag: "BadProgress"; readonly ref: number; readonly exit: WireExit }
  | Call
  | { readonly _tag: "CancelCall"; readonly ref: number }
  /** Its heap has passed `recycle.afterHeapBytes`. */
  | { readonly _tag: "HeapFull" }
  /** A job that has ended left this promise rejected. The worker is finishing its other jobs, and takes no more. */
  | { readonly _tag: "StrayRejection"; readonly error: Thrown }
  | Unreadable
  | Log
  | SpanStart
  | SpanEnd

/** Whether it stands for a job's result. */
export const endsJob = (message: FromWorker): boolean =>
  message._tag === "Done" || (message._tag === "Unreadable" && ["payload", "success", "error"].includes(message.of))
