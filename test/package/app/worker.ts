import { Effect } from "effect"
import { serve } from "effect-workpool/worker"
import { isMainThread } from "node:worker_threads"
import { Maths, Negative } from "./tasks.ts"

export const MathsLive = Maths.toLayer({
  Root: (value) =>
    value < 0 ? Effect.fail(new Negative({ value })) : Effect.succeed({ root: Math.sqrt(value), isMainThread })
})

serve(Maths, MathsLive)
