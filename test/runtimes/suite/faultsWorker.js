import { serve } from "effect-workpool/worker"
import { Faults, FaultsLive } from "./faults.js"

serve(Faults, FaultsLive)
