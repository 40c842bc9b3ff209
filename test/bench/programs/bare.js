import "effect/Effect"
import { once } from "node:events"
import { Worker } from "node:worker_threads"

const entry = new URL("../workers/work.js", import.meta.url)
await Promise.all(Array.from({ length: Number(process.argv[2]) }, () => once(new Worker(entry), "exit")))
console.log(process.memoryUsage.rss())
