/**
 * From async iterables to Streams, and back.
 */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import { constVoid } from "effect/Function"
import * as Stream from "effect/Stream"
import { type AnyFiber, awaitsThroughPromise } from "../scheduler/lending/supervisor.ts"
import { callingFiber } from "./currentJob.ts"
import { errorOf } from "./errors.ts"
import type { Runner } from "./runner.ts"

/** The input of a batch. A source that is waiting for its next item may never answer, so leaving does not wait for it. */
export const streamOf = (items: AsyncIterable<unknown>): Stream.Stream<unknown, unknown> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const iterator = items[Symbol.asyncIterator]()
      let state: "idle" | "waiting" | "ended" = "idle"
      const close = async () => void (await iterator.return?.())
      yield* Effect.addFinalizer(() => {
        if (state === "idle") return Effect.promise(close)
        return Effect.sync(() => state === "waiting" && close().catch(constVoid))
      })
      const next = async () => {
        state = "waiting"
        try {
          const result = await iterator.next()
          state = result.done === true ? "ended" : "idle"
          return result
        } catch (thrown) {
          state = "ended"
          throw thrown
        }
      }
      const pull = Effect.flatMap(Effect.promise(next), ({ done, value }) =>
        done === true ? Cause.done() : Effect.succeed([value] as const)
      )
      return Stream.fromPull(Effect.succeed(pull))
    })
  )

/** One loop over a Stream. Its fiber hands over a chunk, and goes on only once the loop asks for more. */
class Reading<A> {
  private chunk: ReadonlyArray<A> | undefined = undefined
  private more: () => void = constVoid
  private wake: () => void = constVoid
  private fiber: AnyFiber | undefined = undefined
  private isLeft = false

  async *elements(
    runner: Runner,
    stream: Stream.Stream<A, unknown>,
    signal: AbortSignal | undefined
  ): AsyncGenerator<A> {
    signal?.throwIfAborted()
    const job = callingFiber(signal)
    const fiber = (this.fiber = runner.fork(Stream.runForEachArray(stream, this.handOver), signal, job))
    if (job !== undefined) awaitsThroughPromise(job, fiber)
    const ended = new Promise<Exit.Exit<void, unknown>>((resolve) => fiber.addObserver(resolve))
    fiber.addObserver(() => this.wake())
    try {
      while (this.chunk !== undefined || fiber.pollUnsafe() === undefined) {
        const { chunk } = this
        this.chunk = undefined
        if (chunk === undefined) await new Promise<void>((resolve) => (this.wake = resolve))
        else {
          for (const element of chunk) if (signal?.aborted !== true && !this.isLeft) yield element
          this.more()
        }
      }
    } finally {
      fiber.interruptUnsafe()
      await ended
    }
    const exit = await ended
    if (exit._tag === "Failure" && !this.isLeft) throw errorOf(exit.cause, signal)
  }

  /** A generator's own `return` would wait behind a `next` that is pending. */
  leave(): void {
    this.isLeft = true
    this.fiber?.interruptUnsafe()
  }

  private readonly handOver = (chunk: ReadonlyArray<A>): Effect.Effect<void> =>
    Effect.callback((resume) => {
      this.chunk = chunk
      this.more = () => resume(Effect.void)
      this.wake()
    })
}

/** Each loop runs the Stream afresh, and leaving the loop waits until it has stopped. */
export const iterableOf = <A>(
  runner: Runner,
  stream: Stream.Stream<A, unknown>,
  signal?: AbortSignal
): AsyncIterable<A> => ({
  [Symbol.asyncIterator]() {
    const reading = new Reading<A>()
    const elements = reading.elements(runner, stream, signal)
    const finish = elements.return.bind(elements)
    elements.return = (value) => {
      reading.leave()
      return finish(value)
    }
    return elements
  }
})
