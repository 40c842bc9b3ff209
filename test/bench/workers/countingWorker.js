import { handlers } from "effect-workpool/promise"
import { serve } from "effect-workpool/worker"
import { Counting } from "./counting.js"

const Count = ({ done, times }, { report }) => {
  for (let n = 1; n <= times; n++) report(n)
  Atomics.store(done, 0, 1)
  Atomics.notify(done, 0)
}

serve(Counting, handlers(Counting, { Count }))
