import { Worker as Thread } from "node:worker_threads"
import { type Effect, Schema } from "effect"
import {
  type CodecError,
  type JobTimeout,
  type PoolClosed,
  Task,
  TaskGroup,
  type WorkerCrashed,
  type WorkerStartFailed
} from "effect-workpool"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { WebWorkerPool } from "effect-workpool/web"
import { successOf, typeOf } from "./kit.ts"

const Square = Task.make("Square", { payload: Schema.Number, success: Schema.Number })
const Maths = TaskGroup.make("Maths", [Square])
const Scaled = TaskGroup.make("Scaled", [Square], { data: Schema.Number })
const entry = new URL("./worker.ts", import.meta.url)
type Failure = PoolClosed | WorkerStartFailed | WorkerCrashed | CodecError

// `options` needs no annotation, and the other options still shape the errors.
const threads = successOf(ThreadPool.make(Maths, { spawn: (options) => new Thread(entry, { ...options }), timeout: 5 }))
typeOf(threads.run(Square, 1)).is<Effect.Effect<number, Failure | JobTimeout>>()

const spawn = () => new Worker(entry, { type: "module" })
typeOf(successOf(WebWorkerPool.make(Maths, { spawn })).run(Square, 1)).is<Effect.Effect<number, Failure>>()

// @ts-expect-error: one of the two is needed
ThreadPool.make(Maths, {})
// @ts-expect-error: but not both
ThreadPool.make(Maths, { entry, spawn: () => new Thread(entry) })
// @ts-expect-error: a Web Worker is no thread
ThreadPool.make(Maths, { spawn })
// @ts-expect-error: nor the other way round
WebWorkerPool.make(Maths, { spawn: () => new Thread(entry) })
// @ts-expect-error: a process needs an entry
ProcessPool.make(Maths, { spawn: () => new Thread(entry) })
// @ts-expect-error: a browser has no environment
WebWorkerPool.make(Maths, { spawn, env: {} })
// @ts-expect-error: nor a measure of the heap
WebWorkerPool.make(Maths, { spawn, recycle: { afterHeapBytes: 1 } })
// @ts-expect-error: the group's data is needed
WebWorkerPool.make(Scaled, { spawn })
