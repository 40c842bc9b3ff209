// A worker that starts well, and exits on every step.
import { serve } from "effect-workpool/worker"
import { Work, workWith } from "./work.js"

serve(
  Work,
  workWith(() => process.exit(1))
)
