import * as workpool from "effect-workpool"
import * as fc from "fast-check"
import { expect, it } from "vitest"
import { play } from "./play.ts"
import { scenario } from "./scenarios.ts"
import { budget, noTimeout } from "./world.ts"

it(
  "starts, stops and counts jobs exactly as a plain model does, whatever is done to the pool",
  noTimeout,
  async ({ annotate }) => {
    const seen = { steps: 0, predicted: 0, verdicts: new Set() }
    const runs = budget(1000)
    await fc.assert(
      fc.property(scenario, (each) => play(workpool, each, seen)),
      runs
    )
    await annotate(`${runs.numRuns} sequences, ${seen.steps} steps, ${seen.predicted} of them predicted exactly`)
    expect(seen.predicted).toBeGreaterThan(seen.steps / 2)
    expect([...seen.verdicts].sort()).toEqual([
      "Boom",
      "JobCancelled",
      "PoolClosed",
      "QueueFull",
      "deadline while queued",
      "deadline while running",
      "defect",
      "interrupted",
      "ok",
      "timeout while running"
    ])
  }
)
