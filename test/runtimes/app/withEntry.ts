import { processes, threads, transfer } from "effect-workpool/module"
import { ProcessPool, ThreadPool } from "effect-workpool/node"
import type { ModuleKind } from "./exerciseModule.ts"
import { Maths } from "./tasks.ts"

export const withEntry = ThreadPool.make(Maths, { entry: new URL("./worker.ts", import.meta.url) })
export const onProcesses = ProcessPool.make(Maths, { entry: new URL("./worker.ts", import.meta.url) })

const exposed = new URL("./exposed.ts", import.meta.url)
export const moduleOnThreads: ModuleKind = { make: (options) => threads(exposed, options), transfer }
export const moduleOnProcesses: ModuleKind = { make: (options) => processes(exposed, options), transfer }
