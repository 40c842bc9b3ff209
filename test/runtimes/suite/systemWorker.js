import { serve } from "effect-workpool/worker"
import { System, SystemLive } from "./system.js"

serve(System, SystemLive)
