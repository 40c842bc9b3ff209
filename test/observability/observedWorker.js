import { serve } from "effect-workpool/worker"
import { observed } from "./observed.js"

serve(observed.group, observed.handlers)
