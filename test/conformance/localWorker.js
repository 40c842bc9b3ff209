import { serve } from "effect-workpool/worker"
import { Local, LocalLive } from "./tasks.js"

serve(Local, LocalLive)
