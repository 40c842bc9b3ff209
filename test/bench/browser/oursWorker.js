import { handlers } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { jobs } from "./jobs.js"
import { Bench } from "./tasks.js"

serve(Bench, handlers(Bench, jobs))
