import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Fiber from "effect/Fiber"
import { withOwnSignal } from "../model/caller.ts"
import type { AnyFiber, JobFiber } from "../model/job.ts"
import { CallbackRunner } from "../options/callback.ts"
import type { Executor } from "../scheduler/executor.ts"
import { mayWaitFor } from "../scheduler/lending/reach.ts"
import { markAsFork } from "../scheduler/lending/supervisor.ts"
import { holding } from "../util/keepAlive.ts"
import { runCallback } from "./callbacks.ts"
import { callingFiber, NestedPromise, ownerOf } from "./currentJob.ts"
import { promiseOf } from "./errors.ts"

type Fork = <A>(effect: Effect.Effect<A, unknown>) => Fiber.Fiber<A, unknown>

/** A call that is given its job's own signal is known to be waited for. */
const forkFrom =
  (job: JobFiber, signal: AbortSignal | undefined): Fork =>
  (effect) => {
    const hasOwnSignal = ownerOf(signal) === job
    const context = Context.add(hasOwnSignal ? withOwnSignal(job.context) : job.context, CallbackRunner, runCallback)
    const fiber = Effect.runForkWith(context)(effect)
    markAsFork(fiber)
    if (hasOwnSignal) mayWaitFor(job, fiber)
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

  /** As `promise`, for what is no job, and must keep the program alive all the same. */
  held<A>(effect: Effect.Effect<A, unknown>): Promise<A> {
    return this.promise(holding(this.executor.loop.keepAlive, effect))
  }

  /** `job` is the job that makes the call, if one does. An abort interrupts the fiber. */
  fork<A>(
    effect: Effect.Effect<A, unknown>,
    signal: AbortSignal | undefined,
    job: JobFiber | undefined
  ): Fiber.Fiber<A, unknown> {
    const fork = job === undefined ? this.forkOutside : forkFrom(job, signal)
    if (signal === undefined) return fork(effect)
    let fiber: Fiber.Fiber<A, unknown>
    try {
      const fibers = this.callsUnder(signal)
      // No job starts before its call is among them, as the first might itself abort the signal.
      this.executor.loop.step(() => this.watch((fiber = fork(effect)), fibers, signal))
    } catch (thrown) {
      return fork(Effect.die(thrown))
    }
    return fiber!
  }

  private callsUnder(signal: AbortSignal): Set<AnyFiber> {
    if (!this.calls.has(signal)) {
      signal.addEventListener("abort", this.abort)
      this.calls.set(signal, new Set())
    }
    return this.calls.get(signal)!
  }

  private watch(fiber: AnyFiber, fibers: Set<AnyFiber>, signal: AbortSignal): void {
    fibers.add(fiber)
    fiber.addObserver(() => {
      fibers.delete(fiber)
      if (fibers.size > 0) return
      this.calls.delete(signal)
      signal.removeEventListener("abort", this.abort)
    })
    // The call's input may have aborted the signal already.
    if (signal.aborted) fiber.interruptUnsafe()
  }

  /** Interrupts a signal's calls in one step, or a worker that one cancel frees would start the job that is to be cancelled next. */
  private readonly abort = ({ target }: Event): void =>
    this.executor.loop.step(() => {
      for (const fiber of Array.from(this.calls.get(target as AbortSignal) ?? [])) fiber.interruptUnsafe()
    })
}
