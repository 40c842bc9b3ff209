// More of TypeScript than Node can strip: an enum, and an import by the name that the file has after `tsc`.
import { serve } from "effect-workpool/worker"
import { Maths, MathsLive } from "./tasks.js"

enum Mode {
  Serve
}

if (Mode.Serve === 0) serve(Maths, MathsLive)
