import { Worker } from "worker_threads"
import { ThreadPool } from "effect-workpool/node"
import { Maths } from "./tasks.ts"

export const withSpawn = ThreadPool.make(Maths, {
  spawn: (options) => new Worker(new URL("./worker.ts", import.meta.url), { ...options })
})
