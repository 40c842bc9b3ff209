import { handlers } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { Maths } from "./tasks.js"

serve(Maths, handlers(Maths, { Square: (n) => n * n }))
