import { Pool } from "effect-workpool"
import { open } from "effect-workpool/promise"
import * as fc from "fast-check"
import { expect, it } from "vitest"
import { lendingScenario, playLending } from "./lendingModel.ts"
import { budget, noTimeout } from "./world.ts"

it(
  "lends to known calls, rescues after a second, and with lend: false does neither, as a plain model does",
  noTimeout,
  async () => {
    const seen = new Set()
    await fc.assert(
      fc.asyncProperty(lendingScenario, (each) => playLending({ open, Pool }, each, seen)),
      budget(300)
    )
    // Whether the pool lends, the state of the rescue, and whether more functions than `size` are under way.
    expect([...seen]).toEqual(
      expect.arrayContaining([
        "false, off, false",
        "true, off, true",
        "true, on, true",
        "true, stalled, false",
        "open-ended"
      ])
    )
  }
)
