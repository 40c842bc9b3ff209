import { ProcessPool, ThreadPool } from "effect-workpool/node"
import { Maths } from "./tasks.ts"

export const withEntry = ThreadPool.make(Maths, { entry: new URL("./worker.ts", import.meta.url) })
export const onProcesses = ProcessPool.make(Maths, { entry: new URL("./worker.ts", import.meta.url) })
