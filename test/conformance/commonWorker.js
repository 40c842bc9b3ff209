import { serve } from "effect-workpool/worker"
import { Common, CommonLive } from "./tasks.js"

serve(Common, CommonLive)
