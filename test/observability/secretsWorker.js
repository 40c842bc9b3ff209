import { serve } from "effect-workpool/worker"
import { group, handlers } from "./secrets.js"

serve(group, handlers)
