import * as Effect from "effect/Effect"
import { serve } from "effect-workpool/worker"
import { Bench } from "./oneTask.js"
import { add } from "./work.js"

serve(Bench, Bench.toLayer({ add: (payload) => Effect.sync(() => add(payload)) }))
