// For esbuild, which does not look for workers: the address is that of the built file.
import { transfer, WebWorkerPool, webWorkers } from "effect-workpool/web"
import { exercise } from "./exercise.ts"
import { exerciseModule, type ModuleKind } from "./exerciseModule.ts"
import { Maths } from "./tasks.ts"

const inPage = WebWorkerPool.make(Maths, {
  spawn: () => new Worker(new URL("./worker.js", import.meta.url), { type: "module" })
})

const moduleInPage: ModuleKind = {
  make: (options) =>
    webWorkers({ spawn: () => new Worker(new URL("./exposed.js", import.meta.url), { type: "module" }) }, options),
  transfer
}
Object.assign(globalThis, { result: Promise.all([exercise(inPage), exerciseModule(moduleInPage)]) })
