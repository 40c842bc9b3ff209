/**
 * Runs plain and async functions as Effects.
 */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { isPromiseLike } from "effect/Predicate"
import { currentExecution, type Execution } from "../model/execution.ts"
import type { AnyFiber } from "../model/job.ts"
import { abortError } from "../util/abortError.ts"
import { logFailure } from "../util/log.ts"
import { oneLine } from "../util/text.ts"
import { isAbort, promiseOf } from "./errors.ts"
import { ownSignal, runAs, type Running } from "./currentJob.ts"

type Result = Effect.Effect<unknown, unknown>
type Resume = (result: Result) => void

/** Makes what a function threw an error or a defect. */
export type ToFailure = (thrown: unknown) => Exit.Exit<never, unknown>

/** Logs what a job's function threw after the job had been told to stop, which is too late for the job's exit. */
export const logLateFailure = (thrown: unknown): Effect.Effect<void> =>
  Effect.withFiber(({ context }) => {
    const id = currentExecution(context)?.describe()?.id
    const job = id === undefined ? "A job" : `Job ${oneLine(id)}`
    return logFailure(`${job} failed as it was being stopped.`, Cause.die(thrown))
  })

/** One attempt's use of a task's plain handler. An interruption aborts its signal, and then waits for its promise. */
export class Invocation {
  private readonly running: Running = { fiber: undefined }
  /** The job's services, kept because a generator may run between two calls, when it has no fiber. */
  private services: Context.Context<never> | undefined = undefined
  private calls: Set<AnyFiber> | undefined = undefined
  private readonly toFailure: ToFailure
  private readonly given: Execution | undefined
  /** The controller, once something has needed it. It costs more than a small job does. */
  private made: AbortController | undefined = undefined

  /** `execution` is for a function that is called before its job has a fiber. */
  constructor(toFailure: ToFailure, execution: Execution | undefined) {
    this.given = execution
    this.toFailure = toFailure
  }

  private get controller(): AbortController {
    if (this.made === undefined) ownSignal(this.running, (this.made = new AbortController()).signal)
    return this.made
  }

  get signal(): AbortSignal {
    return this.controller.signal
  }

  get execution(): Execution | undefined {
    return this.given ?? (this.services && currentExecution(this.services))
  }

  abort(): void {
    this.controller.abort(abortError(this.execution?.stopCause))
    for (const call of this.calls ?? []) call.interruptUnsafe()
  }

  /** Calls `f` on the fiber that runs the result. */
  call(f: () => unknown): Result {
    return Effect.callback((resume) => {
      this.running.fiber = Fiber.getCurrent()
      this.services = this.running.fiber?.context
      const end: Resume = (result) => {
        this.running.fiber = undefined
        resume(result)
      }
      try {
        const result = runAs(this.running, f, undefined)
        return isPromiseLike(result) ? this.follow(result, end) : end(Exit.succeed(result))
      } catch (thrown) {
        return end(this.toFailure(thrown))
      }
    })
  }

  /** Runs an effect for the function, with the job's services, until the function's signal is aborted. */
  promise(effect: Result): Promise<unknown> {
    const { services = Context.empty(), signal } = this
    if (signal.aborted) return Promise.reject(signal.reason)
    const fork = Effect.runForkWith(services)
    const call = fork(effect)
    ;(this.calls ??= new Set()).add(call)
    call.addObserver(() => this.calls!.delete(call))
    return promiseOf({ log: fork }, call, signal)
  }

  /** Calls `f` at once, so that a worker needs no fiber for a function that is not async. The result must be run. */
  callNow(f: () => unknown): Result {
    try {
      const result = f()
      return isPromiseLike(result) ? Effect.callback((resume) => this.follow(result, resume)) : Exit.succeed(result)
    } catch (thrown) {
      return this.toFailure(thrown)
    }
  }

  /** Resumes the fiber when the promise settles. Returns the Effect that an interruption of that fiber runs. */
  private follow(promise: PromiseLike<unknown>, resume: Resume): Effect.Effect<void> {
    const settled = Promise.resolve(promise)
    settled.then(
      (value) => resume(Exit.succeed(value)),
      (thrown) => resume(this.toFailure(thrown))
    )
    return Effect.callback((stopped) => {
      this.abort()
      settled.then(
        () => stopped(Effect.void),
        (thrown) => stopped(isAbort(thrown, undefined) ? Effect.void : logLateFailure(thrown))
      )
    })
  }
}
