import { transfer, WebWorkerPool, webWorkers } from "effect-workpool/web"
import type { ModuleKind } from "./exerciseModule.ts"
import { Maths } from "./tasks.ts"

export const inPage = WebWorkerPool.make(Maths, {
  spawn: () => new Worker(new URL("./worker.ts", import.meta.url), { type: "module" })
})

export const moduleInPage: ModuleKind = {
  make: (options) =>
    webWorkers({ spawn: () => new Worker(new URL("./exposed.ts", import.meta.url), { type: "module" }) }, options),
  transfer
}
