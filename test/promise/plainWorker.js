import { serve } from "effect-workpool/worker"
import { Plain, PlainLive } from "./plain.js"

serve(Plain, PlainLive)
