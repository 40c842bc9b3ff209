import { open } from "effect-workpool/promise"
import { WebWorkerPool } from "effect-workpool/web"
import { Maths, Square } from "./tasks.js"

const pool = await open(WebWorkerPool.make(Maths, { spawn: () => new Worker("worker.js", { type: "module" }) }))
console.log(await pool.run(Square, 7))
