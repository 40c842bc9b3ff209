// Reads a queue through promises, and never closes the pool. Its options are the first argument.
import { BullPool } from "effect-workpool/bullmq"
import { open } from "effect-workpool/promise"
import { Step, Work } from "./work.js"

const pool = await open(BullPool.make(Work, JSON.parse(process.argv[2])))
let listed = 0
for await (const _ of pool.list({ state: "queued" })) listed++
console.log(listed, (await pool.counts()).queued, (await pool.status(Step, "a"))._tag, await pool.clear())
