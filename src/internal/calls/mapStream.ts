import * as Arr from "effect/Array"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Pull from "effect/Pull"
import * as Stream from "effect/Stream"
import type { JobRecord } from "../model/job.ts"
import * as check from "../options/check.ts"
import { jobFields } from "../options/job.ts"
import { Batch } from "./batch.ts"
import { StreamedItems } from "./input.ts"
import type { CallSpec } from "./spec.ts"
import { toStream } from "./streams.ts"

/** A batch whose results stay in its window until the reader takes them, so a slow reader holds back the input. */
class Streaming extends Batch {
  ordered = true
  protected readonly stopsWithInput = false
  /** The jobs whose results the reader has yet to take, in that order. When `ordered`, unsettled jobs are here too. */
  private readonly pending: Array<JobRecord> = []

  protected held(): number {
    return this.ordered ? this.pending.length : this.pending.length + this.unsettled
  }

  protected pulling(job: JobRecord): void {
    if (this.ordered) this.pending.push(job)
  }

  protected received(job: JobRecord): void {
    if (job.exit._tag === "Failure") return this.failWith(job)
    if (!this.ordered) this.pending.push(job)
    if (this.pending[0] === job) this.changed.notifyAll()
  }

  readonly pull: Pull.Pull<Arr.NonEmptyArray<unknown>, unknown> = Effect.suspend(() => {
    const results: Array<unknown> = []
    for (const { exit, state } of this.pending) {
      if (state !== "succeeded" || exit._tag !== "Success") break
      results.push(exit.value)
    }
    if (Arr.isArrayNonEmpty(results)) {
      this.pending.splice(0, results.length)
      this.executor.loop.step(() => this.fill())
      return Effect.succeed(results)
    }
    if (!this.done) {
      return Effect.andThen(
        this.changed.waitUnless(() => this.done || this.pending[0]?.state === "succeeded", this.owner.waiter),
        this.pull
      )
    }
    return this.end(() => Cause.done())
  })
}

export const mapStream = <A, E>(
  base: CallSpec,
  input: Iterable<unknown> | StreamedItems | Stream.Stream<unknown, unknown, unknown>,
  options: unknown
): Stream.Stream<A, E> =>
  toStream(
    Effect.gen(function* () {
      const given = jobFields(options, [...base.optionNames, "ordered"])
      // The reader waits for the fiber that reads the input too, which may itself call the pool.
      const inputFibers: Array<unknown> = []
      const batch = new Streaming(base, yield* Effect.context(), inputFibers, given)
      batch.ordered = check.optional("ordered", given.ordered, check.boolean) ?? true
      yield* Effect.addFinalizer(() => batch.leave())
      const items = Stream.isStream(input) ? new StreamedItems(input as Stream.Stream<unknown, unknown>) : input
      if (items instanceof StreamedItems) inputFibers.push(yield* batch.read(items))
      else batch.supply(items)
      return batch.pull
    })
  ) as Stream.Stream<A, E>
