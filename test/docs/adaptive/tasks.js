import { Effect, Schema } from "effect"
import * as SharedMemory from "effect/workers/SharedMemory"
import { Task, TaskGroup } from "effect-workpool"

/** The states of job `n`, which are in word `n` of the shared memory. */
export const [QUEUED, BEGUN, RELEASED] = [0, 1, 2]

/** Blocks its thread until it is released. */
export const Hold = Task.make("Hold", { payload: Schema.Number })
export const Holding = TaskGroup.make("Holding", [Hold], { data: SharedMemory.schema(Int32Array) })

export const HoldingLive = Holding.toLayer(
  Effect.map(Holding.Data, (words) => ({
    Hold: (n) =>
      Effect.sync(() => {
        Atomics.compareExchange(words, n, QUEUED, BEGUN)
        Atomics.notify(words, n)
        Atomics.wait(words, n, BEGUN)
      })
  }))
)
