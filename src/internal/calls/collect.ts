/**
 * `map` and `settle`: batches that give everything at the end, in the order of the input.
 */
import * as Effect from "effect/Effect"
import { jobFields } from "../options/job.ts"
import type { Spec, Ticket } from "../model/job.ts"
import { Batch } from "./batch.ts"

abstract class Collecting extends Batch {
  protected readonly results: Array<unknown> = []

  protected held(): number {
    return this.unsettled
  }

  /** An array may have been shortened while it was being read. */
  private whole(): Array<unknown> {
    this.results.length = this.pulled
    return this.results
  }

  run(items: Iterable<unknown>): Effect.Effect<Array<unknown>, unknown> {
    const all = Effect.suspend(() => {
      // Growing a long array step by step costs a tenth of a batch of short jobs.
      if (Array.isArray(items)) this.results.length = items.length
      this.supply(items, true)
      return this.finished()
    })
    return Effect.onError(
      Effect.flatMap(all, () =>
        this.failure === undefined ? Effect.succeed(this.whole()) : this.report(this.failure)
      ),
      () => this.leave()
    )
  }
}

class Mapping extends Collecting {
  protected pulling(ticket: Ticket): void {
    this.results[ticket.index] = undefined
  }

  protected received(ticket: Ticket): void {
    const exit = ticket.exit
    if (exit._tag === "Success") this.results[ticket.index] = exit.value
    else this.failWith(ticket, exit.cause)
  }
}

class Settling extends Collecting {
  private readonly failed: Array<Ticket> = []

  protected pulling(ticket: Ticket): void {
    this.results[ticket.index] = ticket.value
  }

  protected received(ticket: Ticket): void {
    this.results[ticket.index] = { ...ticket.outcome(), input: this.results[ticket.index] }
    if (ticket.state !== "succeeded") this.failed.push(ticket)
  }

  override leave(): Effect.Effect<void> {
    this.engine.loop.step(() => this.failed.forEach((ticket) => this.decline(ticket)))
    return super.leave()
  }
}

export const map = (base: Spec, items: Iterable<unknown>, options: unknown): Effect.Effect<Array<unknown>, unknown> =>
  Effect.withFiber((fiber) => new Mapping(base, fiber.context, jobFields(options)).run(items))

export const settle = (
  base: Spec,
  items: Iterable<unknown>,
  options: unknown
): Effect.Effect<Array<unknown>, unknown> =>
  Effect.withFiber((fiber) => new Settling(base, fiber.context, jobFields(options)).run(items))
