// The one worker file of every bundle, for a thread and for a browser alike.
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import { serve } from "effect-workpool/worker"
import { Maths, Negative } from "./tasks.ts"

const crash = (): never => {
  throw new Error("crashed")
}

serve(
  Maths,
  Maths.toLayer({
    Root: (n: number) => (n < 0 ? Effect.fail(new Negative({ n })) : Effect.succeed(Math.sqrt(n))),
    Count: (to) => Stream.range(1, to),
    Crash: () => Effect.callback<void>(() => void setTimeout(crash))
  })
)
