const { handlers } = require("effect-workpool/promise")
const { serve } = require("effect-workpool/worker")
const { Maths } = require("./tasks.js")

function* count(to) {
  for (let n = 1; n <= to; n++) yield n
}

serve(Maths, handlers(Maths, { Root: (n) => Math.sqrt(n), Count: count }))
