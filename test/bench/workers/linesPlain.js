import { handlers } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { all, each } from "./lines.js"
import { Lines } from "./linesTasks.js"

serve(Lines, handlers(Lines, { All: all, Each: each }))
