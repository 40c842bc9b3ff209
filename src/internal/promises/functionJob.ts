/**
 * A job that is a plain function. A stop aborts its signal, and the attempt lasts until its promise has settled.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import { isPromiseLike } from "effect/Predicate"
import { type FiberlessHost, FiberlessRun, FiberlessWork } from "../model/fiberless.ts"
import type { AnyExit, Attempt, JobFiber } from "../model/job.ts"
import { abortError } from "../util/abortError.ts"
import { callIn } from "../util/asyncContext.ts"
import { ownSignal, runAs, type Running } from "./currentJob.ts"
import { isAbort } from "./errors.ts"
import { logLateFailure } from "./invocation.ts"

type JobFunction = (signal: AbortSignal) => unknown

/** What a run has until its end. Whatever the function has made keeps the run itself. */
interface Parts {
  readonly attempt: Attempt
  readonly host: FiberlessHost
  readonly controller: AbortController
  /** The signal that the job's caller gave, whose reason the function may throw in place of its own signal's. */
  readonly callerSignal: AbortSignal | undefined
  context: Context.Context<never> | undefined
  isStopped: boolean
}

class FunctionRun extends FiberlessRun implements Running {
  private parts: Parts | undefined

  constructor(parts: Parts) {
    super()
    this.parts = parts
  }

  get fiber(): JobFiber | undefined {
    return this.parts && this
  }

  get context(): Context.Context<never> {
    const { parts } = this
    return parts === undefined ? Context.empty() : (parts.context ??= parts.host.contextOf(parts.attempt))
  }

  call(f: JobFunction, signal: AbortSignal): void {
    let result: unknown
    try {
      result = runAs(this, f, signal)
      if (isPromiseLike(result)) {
        return void Promise.resolve(result).then(
          (value) => this.succeed(value),
          (thrown) => this.fail(thrown)
        )
      }
    } catch (thrown) {
      return this.fail(thrown)
    }
    this.succeed(result)
  }

  interruptUnsafe(): void {
    const parts = this.parts!
    const { attempt, controller } = parts
    parts.isStopped = true
    callIn(attempt.job.spec.asyncContext, controller.abort, controller, abortError(attempt.stopCause))
  }

  pollUnsafe(): AnyExit | undefined {
    return this.parts === undefined ? Exit.void : undefined
  }

  private succeed(value: unknown): void {
    this.end(Exit.succeed(value))
  }

  private fail(thrown: unknown): void {
    const { callerSignal, isStopped } = this.parts!
    if (isStopped && !isAbort(thrown, callerSignal)) Effect.runForkWith(this.context)(logLateFailure(thrown))
    this.end(Exit.fail(thrown))
  }

  private end(exit: AnyExit): void {
    const { attempt, host, isStopped } = this.parts!
    this.parts = undefined
    host.ended(attempt, isStopped ? Exit.interrupt() : exit)
  }
}

export class FunctionJob extends FiberlessWork {
  private readonly f: JobFunction
  private readonly callerSignal: AbortSignal | undefined

  constructor(f: JobFunction, callerSignal: AbortSignal | undefined) {
    super()
    this.f = f
    this.callerSignal = callerSignal
  }

  start(attempt: Attempt, host: FiberlessHost): void {
    const { callerSignal, f } = this
    const controller = new AbortController()
    const run = new FunctionRun({ attempt, host, controller, callerSignal, context: undefined, isStopped: false })
    attempt.fiber = run
    ownSignal(run, controller.signal)
    run.call(f, controller.signal)
  }
}
