import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { CallbackRunner } from "../options/callback.ts"
import type { Executor } from "../scheduler/executor.ts"
import { type AnyFiber, markAsFork } from "../scheduler/lending/supervisor.ts"
import { callingFiber, NestedPromise } from "./currentJob.ts"
import { promiseOf } from "./errors.ts"
import { runCallback } from "./invocation.ts"

type Fork = <A>(effect: Effect.Effect<A, unknown>) => Fiber.Fiber<A, unknown>

const forkFrom =
  (job: AnyFiber): Fork =>
  (effect) => {
    const fiber = Effect.runForkWith(Context.add(job.context, CallbackRunner, runCallback))(effect)
    markAsFork(fiber)
    return fiber
  }

/** Runs the Effects of one pool for plain code, each on a fiber of its own. */
export class Runner {
  readonly executor: Executor
  private readonly forkOutside: Fork
  /** The calls under each signal, which has one listener for as long as there are any. */
  private readonly calls = new Map<AbortSignal, Set<AnyFiber>>()

  constructor(executor: Executor) {
    this.executor = executor
    this.forkOutside = Effect.runForkWith(executor.loop.context)
  }

  promise<A>(effect: Effect.Effect<A, unknown>, signal?: AbortSignal): Promise<A> {
    if (signal?.aborted === true) return Promise.reject(signal.reason)
    const job = callingFiber(signal)
    const fiber = this.fork(effect, signal, job)
    const result = promiseOf(this.executor.loop, fiber, signal)
    return job === undefined ? result : NestedPromise.of(job, fiber, result)
  }

  /** `job` is the job that makes the call, if one does. An abort interrupts the fiber. */
  fork<A>(
    effect: Effect.Effect<A, unknown>,
    signal: AbortSignal | undefined,
    job: AnyFiber | undefined
  ): Fiber.Fiber<A, unknown> {
    const fork = job === undefined ? this.forkOutside : forkFrom(job)
    if (signal === undefined) return fork(effect)
    // No job starts before the listener is there, as the first might itself abort the signal.
    const { loop } = this.executor
    loop.enter()
    try {
      return this.watch(fork(effect), signal)
    } finally {
      loop.leave()
    }
  }

  private watch<A>(fiber: Fiber.Fiber<A, unknown>, signal: AbortSignal): Fiber.Fiber<A, unknown> {
    const fibers = this.calls.get(signal) ?? new Set()
    if (fibers.size === 0) {
      this.calls.set(signal, fibers)
      signal.addEventListener("abort", this.abort)
    }
    fibers.add(fiber)
    fiber.addObserver(() => {
      fibers.delete(fiber)
      if (fibers.size > 0) return
      this.calls.delete(signal)
      signal.removeEventListener("abort", this.abort)
    })
    // The call's input may have aborted the signal already.
    if (signal.aborted) fiber.interruptUnsafe()
    return fiber
  }

  /** Interrupts a signal's calls in one step, or a worker that one cancel frees would start the job that is to be cancelled next. */
  private readonly abort = ({ target }: Event): void =>
    this.executor.loop.step(() => {
      this.executor.recall()
      for (const fiber of Array.from(this.calls.get(target as AbortSignal) ?? [])) fiber.interruptUnsafe()
    })
}
