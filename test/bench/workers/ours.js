import * as Effect from "effect/Effect"
import { serve } from "effect-workpool/worker"
import { Bench } from "./tasks.js"
import { add, crunch, touch } from "./work.js"

const handler = (f) => (payload) => Effect.sync(() => f(payload))

serve(Bench, Bench.toLayer({ add: handler(add), crunch: handler(crunch), copy: handler(touch), move: handler(touch) }))
