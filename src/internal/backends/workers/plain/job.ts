import type { CurrentJob } from "../../../api/moduleWorker.ts"
import { type CloneCodec, type ThrownCodec } from "../../../codec/clone.ts"
import { takeMarks } from "../../../codec/marks.ts"
import { codecFailure } from "../../../codec/wire.ts"
import { abortError } from "../../../util/abortError.ts"
import { tagOf } from "../../../util/classes.ts"
import { quote } from "../../../util/text.ts"
import { toThrown } from "../../../util/thrownData.ts"
import type { ChunkWriter } from "../child/chunkWriter.ts"
import type { Runner, RunningJob } from "../child/runner.ts"
import { type Failure, type JobRequest, ModuleTask, type StopCause } from "../protocol/messages.ts"
import { logFailure } from "./log.ts"
import { isIterable, Source } from "./source.ts"

export interface JobParts {
  readonly runner: Runner
  readonly values: CloneCodec
  readonly thrown: ThrownCodec
  /** Called as a job ends, before its result is sent. */
  ended(job: PlainJob): void
}

/** A mistake in the call, which to retry would not mend. */
export const misuse = (error: TypeError): Failure => [["Die", toThrown(error)]]

const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function"

const isGenerator = (value: unknown): boolean =>
  typeof (value as Iterator<unknown> | undefined)?.next === "function" && tagOf(value).endsWith("Generator")

/** The pool's error without its class, which would need Effect. */
const errorFor = ({ _tag, message }: StopCause): Error => Object.assign(new Error(message), { name: _tag, _tag })

/** One call of a module's function. */
export class PlainJob implements RunningJob {
  isOver = false
  private readonly parts: JobParts
  private readonly request: JobRequest
  private readonly name: string
  private stopped: { readonly cause: StopCause | undefined } | undefined = undefined
  /** These two cost more than a small job does, and are made on need. */
  private controller: AbortController | undefined = undefined
  private described: CurrentJob | undefined = undefined
  /** Ends the wait for the reader to take an element. */
  private giveUp: (() => void) | undefined = undefined
  private source: Source | undefined = undefined

  constructor(parts: JobParts, request: JobRequest, name: string) {
    this.parts = parts
    this.request = request
    this.name = name
  }

  get current(): CurrentJob {
    return (this.described ??= this.describe())
  }

  /** Never throws. */
  run(f: (...args: ReadonlyArray<unknown>) => unknown, args: ReadonlyArray<unknown>): void {
    try {
      const result = f(...args)
      if (this.request.task === ModuleTask.STREAM) void this.drain(result)
      else if (!isThenable(result)) this.succeed(result)
      else {
        Promise.resolve(result)
          .then((value) => this.succeed(value))
          .catch((thrown) => this.threw(thrown))
      }
    } catch (thrown) {
      this.threw(thrown)
    }
  }

  stop(cause: StopCause | undefined): void {
    this.stopped ??= { cause }
    this.abortIfStopped()
    this.giveUp?.()
    void this.source?.close()
  }

  private describe(): CurrentJob {
    const { runner, values } = this.parts
    const { attempt, id, isCancelled, workerId } = runner.describe(this.request, () => this.stopped !== undefined)
    const signal = () => this.signal
    let send: ((value: unknown) => void) | undefined
    return {
      id,
      attempt,
      workerId,
      isCancelled,
      report: (value) => void (this.isOver || (send ??= runner.reports.open(this.request.ref, values))(value)),
      get signal() {
        return signal()
      }
    }
  }

  private get signal(): AbortSignal {
    this.controller ??= new AbortController()
    this.abortIfStopped()
    return this.controller.signal
  }

  private abortIfStopped(): void {
    const { controller, stopped } = this
    if (stopped === undefined || controller?.signal.aborted !== false) return
    controller.abort(abortError(stopped.cause && errorFor(stopped.cause)))
  }

  /** The job lasts until the generator's `finally` has run. */
  private async drain(result: unknown): Promise<void> {
    let refused: Failure | undefined
    try {
      const items = await result
      if (!isIterable(items)) {
        const problem = `${quote(this.name)} gave no iterable. Use pool.call for it, or make it a generator.`
        return this.fail(misuse(new TypeError(problem)))
      }
      const line = `The stream of ${quote(this.name)} failed as it was being closed.`
      const source = (this.source = new Source(items, (thrown) => logFailure(this.parts.runner, line, thrown)))
      const writer = this.parts.runner.writerFor(this.request)
      const append = (value: unknown) => this.stopped === undefined && writer.append([value])
      while (refused === undefined && this.stopped === undefined) {
        const { done, value } = await source.nextUnless(append)
        if (done) break
        if (this.stopped === undefined) refused = await this.emit(writer, value)
        else takeMarks(value)
      }
      await source.close()
    } catch (thrown) {
      return this.threw(thrown, refused)
    }
    if (refused === undefined && this.stopped === undefined) this.succeed(undefined)
    else this.fail(refused ?? [["Interrupt"]])
  }

  /** Waits for the reader, if need be. Gives the failure if the element cannot be sent. */
  private emit(writer: ChunkWriter, item: unknown): Promise<Failure | undefined> {
    return new Promise((resolve) => {
      try {
        writer.send([item], () => resolve(undefined))
        this.giveUp = () => resolve(void writer.cancel())
      } catch (error) {
        resolve(codecFailure(error))
      }
    })
  }

  private succeed(value: unknown): void {
    if (typeof value === "object" && isGenerator(value)) {
      return this.fail(misuse(new TypeError(`${quote(this.name)} is a generator. Read it with pool.stream.`)))
    }
    this.end()
    this.parts.runner.succeed(this.request, value)
  }

  private threw(thrown: unknown, before: Failure = []): void {
    const { runner, thrown: codec } = this.parts
    try {
      const isAbort = this.current.isCancelled() && (thrown as Error | undefined)?.name === "AbortError"
      if (isAbort) return this.fail([["Interrupt"]])
    } catch {
      // A value that cannot be read is no abort.
    }
    try {
      const encoded = codec.pack([thrown], runner.side.route)
      this.fail([...before, ["Fail", { _tag: "Declared", encoded, stacks: [] }]])
    } catch (error) {
      this.fail(codecFailure(error))
    }
  }

  private fail(cause: Failure): void {
    this.end()
    this.parts.runner.fail(this.request, cause)
  }

  private end(): void {
    this.isOver = true
    this.parts.ended(this)
  }
}
