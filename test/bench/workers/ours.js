import { serve } from "effect-workpool/worker"
import { handlers } from "./handlers.js"
import { Bench } from "./tasks.js"

serve(Bench, Bench.toLayer(handlers))
