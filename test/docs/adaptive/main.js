// Runs on a build that has the manual's adaptive limit, and prints what had begun after each slow job.
import { setTimeout as sleep } from "node:timers/promises"
import { ThreadPool } from "effect-workpool/node"
import { open } from "effect-workpool/promise"
import { BEGUN, Hold, Holding, QUEUED, RELEASED } from "./tasks.js"

const SLOW_MILLIS = 150
const words = new Int32Array(new SharedArrayBuffer(8 * 4))
const entry = new URL("./worker.js", import.meta.url)
const pool = await open(ThreadPool.make(Holding, { entry, size: 2, minSize: 2, data: words }))
const release = (n) => (Atomics.store(words, n, RELEASED), Atomics.notify(words, n))
const until = async (isReached) => {
  while (!isReached(await pool.stats())) await sleep(1)
}

const jobs = await Promise.all(Array.from(words, (_, n) => pool.submit(Hold, n)))
await until(({ running }) => running === 2 && words[0] === BEGUN && words[1] === BEGUN)
for (const n of [0, 1, 2]) {
  await sleep(SLOW_MILLIS)
  release(n)
  // This thread is blocked, so only a job that was fed ahead can begin.
  if (n < 2) console.log(`fed ahead: ${Atomics.wait(words, n + 2, QUEUED, 20_000) !== "timed-out"}`)
  await jobs[n].join()
}
await sleep(SLOW_MILLIS)
const { queued, running } = await pool.stats()
console.log(`running: ${running}, queued: ${queued}, begun: ${words.filter((word) => word !== QUEUED).length}`)

words.forEach((_, n) => release(n))
await pool.close()
console.log(`succeeded: ${(await pool.stats()).succeeded}`)
