import { Worker } from "worker_threads"
import { threads, transfer } from "effect-workpool/module"
import { ThreadPool } from "effect-workpool/node"
import type { ModuleKind } from "./exerciseModule.ts"
import { Maths } from "./tasks.ts"

export const withSpawn = ThreadPool.make(Maths, {
  spawn: (options) => new Worker(new URL("./worker.ts", import.meta.url), { ...options })
})

export const moduleWithSpawn: ModuleKind = {
  make: (more) =>
    threads({ spawn: (options) => new Worker(new URL("./exposed.ts", import.meta.url), { ...options }) }, more),
  transfer
}
