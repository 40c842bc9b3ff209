import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { constVoid } from "effect/Function"
import * as Pull from "effect/Pull"
import type { AnyFiber, JobFiber } from "../model/job.ts"
import type { Source } from "../model/source.ts"
import { mayWaitFor } from "../scheduler/lending/reach.ts"
import { callingFiber } from "./currentJob.ts"
import { errorOf, logUntaken } from "./errors.ts"
import type { Runner } from "./runner.ts"

/** Compilers use the second where a runtime lacks the first. */
export const asyncDispose: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose")

/** Answers one call of `next`, `return` or `throw`. */
type Answer<A> = (result: IteratorResult<A> | Promise<never>) => void

/**
 * One loop over a source, which starts at the first `next` and is pulled only while a `next` is pending. It is no
 * generator, whose `return` and `throw` would wait behind that `next`.
 */
export class StreamIterator<A> implements AsyncIterableIterator<A> {
  readonly #runner: Runner
  readonly #source: Source<A>
  readonly #signal: AbortSignal | undefined
  readonly #onEnd: () => void
  readonly #pending: Array<Answer<A>> = []
  #chunk: ReadonlyArray<A> = []
  #at = 0
  #pullMore: (() => void) | undefined = undefined
  #fiber: AnyFiber | undefined = undefined
  /** The job that runs the loop, if one does. */
  #job: JobFiber | undefined = undefined
  /** How the source ended, once it has. A failure is replaced by a success when the loop has been told. */
  #exit: Exit.Exit<unknown, unknown> | undefined = undefined
  #isStarted = false
  #isLeft = false

  /** `onEnd` is called once, also if the loop is left before the source has started. */
  constructor(runner: Runner, source: Source<A>, signal?: AbortSignal, onEnd: () => void = constVoid) {
    this.#runner = runner
    this.#source = source
    this.#signal = signal
    this.#onEnd = onEnd
  }

  [Symbol.asyncIterator](): this {
    return this
  }

  next(): Promise<IteratorResult<A>> {
    if (this.#at < this.#chunk.length && this.#pending.length === 0 && !this.#isStopping) {
      return Promise.resolve({ done: false, value: this.#chunk[this.#at++]! })
    }
    return new Promise((resolve) => {
      this.#pending.push(resolve)
      if (this.#isStarted) this.#answer()
      else this.#start()
    })
  }

  /** Stops the source, and resolves once it has stopped. Another job is not made to wait, as it may be one of the source's. */
  async return(value?: unknown): Promise<IteratorResult<A>> {
    this.#isLeft = true
    this.#fiber?.interruptUnsafe()
    const stopped = this.next()
    if ((callingFiber(undefined) ?? this.#job) === this.#job) await stopped
    return { done: true, value: await value }
  }

  async throw(error?: unknown): Promise<never> {
    await this.return()
    throw error
  }

  static {
    Object.assign(this.prototype, {
      async [asyncDispose](this: StreamIterator<unknown>) {
        await this.return()
      }
    })
  }

  get #isStopping(): boolean {
    return this.#isLeft || this.#signal?.aborted === true
  }

  #start(): void {
    this.#isStarted = true
    if (this.#isStopping) return this.#ended(Exit.interrupt())
    // The pulls have a fiber of their own. A job that they start may abort the loop, and the interruption of a fiber
    // that is running would wait until it had started more.
    const read = Effect.flatMap(this.#source, (pull) => {
      const pulls = Pull.catchDone(
        Effect.forever(Effect.flatMap(pull, this.#handOver), { disableYield: true }),
        () => Effect.void
      )
      return Effect.flatMap(Effect.forkChild(pulls, { startImmediately: true }), (fiber) =>
        Effect.onInterrupt(Fiber.join(fiber), () => Effect.sync(() => fiber.interruptUnsafe()))
      )
    })
    const job = (this.#job = callingFiber(this.#signal))
    this.#runner.executor.loop.step(() => {
      const fiber = (this.#fiber = this.#runner.fork(Effect.scoped(read), this.#signal, job))
      if (job !== undefined) mayWaitFor(job, fiber)
      fiber.addObserver((exit) => this.#ended(exit))
      // The source's input may have left the loop already.
      if (this.#isLeft) fiber.interruptUnsafe()
    })
  }

  readonly #handOver = (chunk: ReadonlyArray<A>): Effect.Effect<void> =>
    Effect.callback((resume) => {
      this.#chunk = chunk
      this.#at = 0
      this.#pullMore = () => resume(Effect.void)
      this.#answer()
    })

  #ended(exit: Exit.Exit<unknown, unknown>): void {
    this.#exit = exit
    this.#onEnd()
    this.#answer()
  }

  #answer(): void {
    const pending = this.#pending
    while (!this.#isStopping && pending.length > 0 && this.#at < this.#chunk.length) {
      pending.shift()!({ done: false, value: this.#chunk[this.#at++]! })
    }
    if (pending.length === 0) return
    if (this.#exit !== undefined) return this.#answerEnd(this.#exit)
    const pullMore = this.#pullMore
    this.#pullMore = undefined
    if (!this.#isStopping) pullMore?.()
  }

  #answerEnd(exit: Exit.Exit<unknown, unknown>): void {
    const { loop } = this.#runner.executor
    this.#exit = Exit.void
    if (exit._tag === "Failure") {
      if (this.#isLeft) logUntaken(loop, exit.cause)
      else this.#pending.shift()!(Promise.reject(errorOf(loop, exit.cause, this.#signal)))
    }
    for (const answer of this.#pending.splice(0)) answer({ done: true, value: undefined })
  }
}

/** Each loop opens the source afresh. */
export const iterableOf = <A>(runner: Runner, source: Source<A>): AsyncIterable<A> => ({
  [Symbol.asyncIterator]: () => new StreamIterator(runner, source)
})

/** Each loop makes the call afresh. The first is prepared at once, so that its input is opened at the call. */
export const iterated = (runner: Runner, prepare: () => StreamIterator<unknown>): AsyncIterable<unknown> => {
  const iterator = () => {
    try {
      return prepare()
    } catch (error) {
      return new StreamIterator(runner, Effect.succeed(Effect.fail(error)))
    }
  }
  const prepared = [iterator()]
  return { [Symbol.asyncIterator]: () => prepared.pop() ?? iterator() }
}
