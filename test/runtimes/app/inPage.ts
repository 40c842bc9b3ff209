import { WebWorkerPool } from "effect-workpool/web"
import { Maths } from "./tasks.ts"

export const inPage = WebWorkerPool.make(Maths, {
  spawn: () => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })
})
