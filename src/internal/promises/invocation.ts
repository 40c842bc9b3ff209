/**
 * Runs plain and async functions as Effects.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { isPromiseLike } from "effect/Predicate"
import type { AnyFiber } from "../scheduler/lending/supervisor.ts"
import { promiseOf } from "./errors.ts"
import { ownSignal, runAs, type Running } from "./currentJob.ts"

type Result = Effect.Effect<unknown, unknown>
type Resume = (result: Result) => void

/** Says whether what was thrown is an error or a defect. */
export type Blame = (thrown: unknown) => Exit.Exit<never, unknown>

/** One attempt's use of a plain function. An interruption aborts its signal, and then waits for its promise. */
export class Invocation implements Running {
  fiber: AnyFiber | undefined = undefined
  /** Those of the job. A generator runs on between the calls that have a fiber. */
  private services: Context.Context<never> | undefined = undefined
  private calls: Set<AnyFiber> | undefined = undefined
  private readonly blame: Blame
  /** Made when it is first needed, as it costs more than a small job does. */
  private made: AbortController | undefined = undefined

  constructor(blame: Blame) {
    this.blame = blame
  }

  private get controller(): AbortController {
    if (this.made === undefined) ownSignal(this, (this.made = new AbortController()).signal)
    return this.made
  }

  get signal(): AbortSignal {
    return this.controller.signal
  }

  abort(): void {
    this.controller.abort()
    for (const call of this.calls ?? []) call.interruptUnsafe()
  }

  /** Calls `f` on the fiber that runs the result. */
  call(f: () => unknown): Result {
    return Effect.callback((resume) => {
      this.fiber = Fiber.getCurrent()
      this.services = this.fiber?.context
      const end: Resume = (result) => {
        this.fiber = undefined
        resume(result)
      }
      try {
        const result = runAs(this, f)
        return isPromiseLike(result) ? this.follow(result, end) : end(Exit.succeed(result))
      } catch (thrown) {
        return end(this.blame(thrown))
      }
    })
  }

  /** Runs an effect for the function, with the job's services, until the function's signal is aborted. */
  promise(effect: Result): Promise<unknown> {
    const { services = Context.empty(), signal } = this
    if (signal.aborted) return Promise.reject(signal.reason)
    const call = Effect.runForkWith(services)(effect)
    ;(this.calls ??= new Set()).add(call)
    call.addObserver(() => this.calls!.delete(call))
    return promiseOf(call, signal)
  }

  /** Calls `f` at once, so that a worker needs no fiber for a function that is not async. The result must be run. */
  callNow(f: () => unknown): Result {
    try {
      const result = f()
      return isPromiseLike(result) ? Effect.callback((resume) => this.follow(result, resume)) : Exit.succeed(result)
    } catch (thrown) {
      return this.blame(thrown)
    }
  }

  /** Gives what an interruption must do. */
  private follow(promise: PromiseLike<unknown>, resume: Resume): Effect.Effect<void> {
    const settled = Promise.resolve(promise).then(
      (value) => resume(Exit.succeed(value)),
      (thrown) => resume(this.blame(thrown))
    )
    return Effect.callback((stopped) => {
      this.abort()
      void settled.then(() => stopped(Effect.void))
    })
  }
}

/** For a hook or a predicate. It has no signal, so an interruption does not wait for it. */
export const callback =
  (f: (...given: Array<unknown>) => unknown) =>
  (...given: Array<unknown>): Result =>
    Effect.withFiber((fiber) => {
      const running: { fiber: AnyFiber | undefined } = { fiber }
      // One that is not async is over at once, so an `onProgress` keeps up with a handler that never yields.
      const called = Effect.flatMap(
        Effect.sync(() => runAs(running, () => f(...given))),
        (result) => (isPromiseLike(result) ? Effect.promise(() => result) : Effect.succeed(result))
      )
      return Effect.ensuring(
        called,
        Effect.sync(() => (running.fiber = undefined))
      )
    })
