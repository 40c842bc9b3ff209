import type { AsyncLocalStorage } from "node:async_hooks"
import { type Call, CallCodec, CloneCodec, ThrownCodec } from "../../../codec/clone.ts"
import type { CodecProblem, TaskCodecs } from "../../../codec/wire.ts"
import { nodeProcess } from "../../../util/runtime.ts"
import type { Handlers, Runner } from "../child/runner.ts"
import type { JobRequest } from "../protocol/messages.ts"
import type { Exports } from "./exports.ts"
import { type JobParts, misuse, PlainJob } from "./job.ts"

/** With no task, as these codecs serve every function. The pool knows which it has called. */
export const problemIn =
  (part: CodecProblem["part"]) =>
  (path: CodecProblem["path"], detail: string): CodecProblem => ({ task: "", part, path, detail })

/** Runs each job of a worker as a call of one of a module's functions. */
export class PlainHandlers implements Handlers {
  readonly codecs: ReadonlyArray<TaskCodecs>
  private readonly exports: Exports
  private readonly parts: JobParts
  /** The job whose function is being called, and the jobs that have gone on to wait. */
  private calling: PlainJob | undefined = undefined
  private readonly waiting = new Set<PlainJob>()
  private storage: AsyncLocalStorage<PlainJob> | undefined = undefined

  constructor(runner: Runner, exports: Exports) {
    const [progress, thrown] = [new CloneCodec(problemIn("progress")), new ThrownCodec(problemIn("error"))]
    const codecs = {
      payload: new CallCodec("", problemIn("payload")),
      success: new CloneCodec(problemIn("success")),
      error: thrown,
      progress
    }
    this.codecs = [false, true].map((stream) => ({ ...codecs, task: { stream } }))
    this.exports = exports
    this.parts = {
      runner,
      values: progress,
      thrown,
      ended: (job) => void (this.waiting.size > 0 && this.waiting.delete(job))
    }
  }

  /** Tells jobs apart after an `await` from now on, where the runtime can. Before Node 24 that slows every `await`. */
  followJobs(): void {
    const Storage = nodeProcess?.getBuiltinModule?.("node:async_hooks").AsyncLocalStorage
    this.storage ??= Storage && new Storage()
  }

  /** Where nothing says whose code is running, it can only be that of a lone job. */
  get current(): PlainJob | undefined {
    return this.calling ?? this.storage?.getStore() ?? (this.waiting.size === 1 ? [...this.waiting][0] : undefined)
  }

  start(request: JobRequest, payload: unknown): PlainJob | undefined {
    const { args, name } = payload as Call
    const f = this.exports.get(name)
    if (f === undefined) return void this.parts.runner.fail(request, misuse(this.exports.refusal(name)))
    const job = (this.calling = new PlainJob(this.parts, request, name))
    if (this.storage === undefined) job.run(f, args)
    else this.storage.run(job, () => job.run(f, args))
    this.calling = undefined
    if (job.isOver) return undefined
    this.waiting.add(job)
    return job
  }
}
