/**
 * `map` and `settle`: batches that give everything at the end, in the order of the input.
 */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Job from "../api/job.ts"
import type { JobRecord } from "../model/job.ts"
import { outcomeOf } from "../model/outcome.ts"
import type { Fields } from "../options/check.ts"
import { jobFields } from "../options/job.ts"
import { Batch } from "./batch.ts"
import { StreamedItems } from "./input.ts"
import type { CallSpec } from "./spec.ts"

abstract class Collecting extends Batch {
  protected readonly stopsWithInput = true
  protected readonly results: Array<unknown> = []

  constructor(base: CallSpec, context: Context.Context<never>, waiter: object, given: Fields) {
    super(base, context, waiter, given)
    // A delay runs from submission, so an item that was left for later would be delayed twice.
    if (given.delay !== undefined) this.minWindow = Infinity
  }

  protected held(): number {
    return this.unsettled
  }

  /** The results, cut to the items that were pulled, as an array may have been shortened while it was being read. */
  protected takeResults(): Array<unknown> {
    this.results.length = this.pulled
    return this.results
  }

  run<Result, E>(items: Iterable<unknown> | StreamedItems): Effect.Effect<Array<Result>, E> {
    const all = Effect.suspend(() => {
      if (items instanceof StreamedItems) return Effect.scoped(Effect.andThen(this.read(items), this.result()))
      // Growing a long array step by step costs a tenth of a batch of short jobs.
      if (Array.isArray(items)) this.results.length = items.length
      this.supply(items)
      return this.result()
    })
    return Effect.onError(all, () => this.leave()) as Effect.Effect<Array<Result>, E>
  }

  private result(): Effect.Effect<Array<unknown>, unknown> {
    return Effect.flatMap(this.finished(), () => this.end(() => Effect.succeed(this.takeResults())))
  }
}

class Mapping extends Collecting {
  protected pulling(job: JobRecord): void {
    this.results[job.index] = undefined
  }

  protected received(job: JobRecord): void {
    const exit = job.exit
    if (exit._tag === "Success") this.results[job.index] = exit.value
    else this.failWith(job)
  }
}

class Settling extends Collecting {
  private readonly failed: Array<JobRecord> = []

  protected pulling(job: JobRecord): void {
    this.results[job.index] = job.input
  }

  protected received(job: JobRecord): void {
    this.results[job.index] = { ...outcomeOf(job), input: this.results[job.index] }
    if (job.state === "succeeded") return
    this.failed.push(job)
    // Every later item would be refused too, and an input that comes over time may have no last one.
    if (job.state === "rejected" && job.exit === this.executor.reasons.closed.exit) this.interruptReader()
  }

  /** The caller gets the failures among the outcomes, so none is left to log. */
  protected override takeResults(): Array<unknown> {
    this.failed.length = 0
    return super.takeResults()
  }

  override leave(): Effect.Effect<void> {
    this.executor.loop.step(() => this.failed.splice(0).forEach((job) => this.decline(job)))
    return super.leave()
  }
}

export const map = <A, E>(base: CallSpec, items: Iterable<unknown>, options: unknown): Effect.Effect<Array<A>, E> =>
  Effect.withFiber((fiber) =>
    new Mapping(base, fiber.context, fiber, jobFields(options, base.optionNames)).run<A, E>(items)
  )

export const settle = <I, A, E>(
  base: CallSpec,
  items: Iterable<unknown>,
  options: unknown
): Effect.Effect<Array<Job.Settled<I, A, E>>> =>
  Effect.withFiber((fiber) =>
    new Settling(base, fiber.context, fiber, jobFields(options, base.optionNames)).run<Job.Settled<I, A, E>, never>(
      items
    )
  )
