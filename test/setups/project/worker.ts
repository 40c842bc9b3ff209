import { serve } from "effect-workpool/worker"
import { Maths, MathsLive } from "./tasks.ts"

serve(Maths, MathsLive)
