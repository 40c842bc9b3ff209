import { serve } from "effect-workpool/worker"
import { Holding, HoldingLive } from "./tasks.js"

serve(Holding, HoldingLive)
